"""Networks of independent components: flow laws, importances, and demand that varies."""
