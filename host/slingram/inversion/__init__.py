"""One Gauss-Newton engine, and the problems that plug into it."""
