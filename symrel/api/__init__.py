"""What Python users hold: a Model, and the Formulas that it derives."""
