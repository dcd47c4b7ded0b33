"""What to do next. Each procedure is a generator of requests, which the engine carries out."""
