"""The figure of `tacita run --plot`: `trace` collects what it shows, and `figure` draws it."""
