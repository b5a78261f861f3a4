"""What a series is: its key, the kind of its signal, and the frames that carry it."""
