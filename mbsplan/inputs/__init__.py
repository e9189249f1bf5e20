"""Users' files in; terminals, pads, zones and terrain out."""
