"""The names of the placement methods. This file imports nothing, so that ``--help`` stays quick."""

METHODS = ("best", "exact", "spiral", "coresets", "strip", "kmeans", "random")
