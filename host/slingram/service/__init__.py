"""Links to meters, the recording and the live page."""
