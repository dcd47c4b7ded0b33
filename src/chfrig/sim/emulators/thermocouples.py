"""What an emulated input reads when it is set up for the wrong type of thermocouple."""

# µV/K near room temperature.
SEEBECK = {"B": 0.3, "E": 61, "J": 52, "K": 41, "N": 27, "R": 6, "S": 6, "T": 41}


def wrong_type_gain(wired: str, configured: str) -> float:
    """The rise over the cold junction that is read, as a multiple of the true one."""
    return SEEBECK[wired] / SEEBECK[configured]
