"""Systems of independent components, as networks and fault trees are: decision diagrams and sums over them."""
