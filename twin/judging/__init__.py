"""The twin's judgement of the process and of itself: upsets, and how far its results can be trusted."""
