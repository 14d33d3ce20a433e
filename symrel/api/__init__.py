"""What Python users hold and call. Each call takes the lock, and hands the work to the packages below."""
