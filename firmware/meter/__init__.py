"""The meter: samples in, readings out. Only `boards` touches hardware."""

RELEASE = "0.1.0"


def start(settings_file: str = "meter.json") -> None:
    """Run the meter that the settings describe, until the power goes."""
    import gc
    import json

    gc.threshold(4096)  # while loading, so that what stays is packed together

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

        meter = Meter(board, settings, sampler)
        gc.collect()
        gc.threshold(gc.mem_free() // 6)  # if garbage filled the heap, survivors would break up all of it
        meter.run()
    except KeyboardInterrupt:  # mpremote wants the prompt
        crashed = False
    finally:
        board.stop(restart=crashed)
