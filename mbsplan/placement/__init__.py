"""Points in metres and a radius in, disks that cover them out."""
