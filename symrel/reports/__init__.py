"""Reports: one document structure, filled from Formulas and written through templates."""
