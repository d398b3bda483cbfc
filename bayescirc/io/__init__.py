"""Tables in, and labelled tables out."""
