"""A link budget in, a ground radius out."""
