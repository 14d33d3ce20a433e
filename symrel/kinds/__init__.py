"""The kinds of model, each in its own folder: reader, analysis and explanation."""
