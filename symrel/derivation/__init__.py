"""The Derivation record that reports lay out, the builder that fills it, and the sections that kinds share."""
