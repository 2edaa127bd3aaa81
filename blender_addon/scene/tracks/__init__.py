"""A target's F-curves as the core's tracks and clips."""
