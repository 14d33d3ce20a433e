"""Unlike units with a repair queue, in random environments."""
