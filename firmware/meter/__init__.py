"""The meter: samples in, readings out. Only `boards` touches hardware."""

RELEASE = "0.1.0"


def start(settings_file: str = "meter.json") -> None:
    """Run the meter that the settings describe, until the power goes."""
    import gc
    import json

    from meter.sampler import Sampler
    from slingram_shared.settings import Settings

    with open(settings_file) as file:
        settings = Settings(json.load(file))
    boards = __import__("boards." + settings.board)
    gc.collect()  # the large buffers need unbroken room, so they come before the rest of the code
    sampler = Sampler(settings.plan)
    board = getattr(boards, settings.board).Board(settings)
    crashed = True
    try:
        from meter.app import Meter

        Meter(board, settings, sampler).run()
    except KeyboardInterrupt:  # mpremote wants the prompt
        crashed = False
    finally:
        board.stop(restart=crashed)
