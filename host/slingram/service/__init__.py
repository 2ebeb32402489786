"""`slingram serve`: links to meters, the recording, live inversion and the page.

The service's own process imports no numerical library. It starts in a moment, and an inversion cannot
hold it up: those run in child processes.
"""
