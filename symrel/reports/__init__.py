"""Reports: a Derivation laid out in each format, through templates, with its diagrams and plots drawn."""
