"""What the procedures share: readings by channel, evidence on a meter, and the fit that yields it."""
