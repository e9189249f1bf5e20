"""The live map that ``fly --map`` serves."""
