"""The figures of docs/3d.md, in CPU seconds on one core: python tools/bench_volume.py [PART...].

Parts: reference, layers, emg3d, solvers, speed, survey, area. The first needs ../shared/reference.
"""

import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import slingram
from slingram import Block, Earth, Layer
from slingram.forward.axes import centres
from slingram.forward.volume import Background, Grid, Solver
from slingram.forward.volume.blocks import block_readings
from slingram.forward.volume.pairs import Pairs
from slingram.parallel import one_blas_thread, one_thread
from slingram.survey.earth_file import read_model

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "host/tests"))
import volume_surveys as made  # noqa: E402

ORIENTATIONS = ("HCP", "VCP", "PRP")
SMALL = Block((-1, 2), (0.5, 2), 10, (-1, 1))


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def worst(values: np.ndarray, exact: np.ndarray) -> str:
    return f"{abs(values / exact - 1).max():.2%}"


def peak() -> str:
    unit = 2**30 if sys.platform == "darwin" else 2**20
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit:.2f} GiB"


def reference() -> None:
    for name, half_length in (("offsets-line", 200), ("one-block", 2000), ("two-blocks", 2000)):
        folder = ROOT.parent / "shared/reference" / name
        survey, earth = slingram.read(folder / "clean.csv"), read_model(folder / "model.toml")
        values, seconds = timed(made.readings, made.lengthened(earth, half_length), survey)
        print(
            f"{name}: {len(survey)} readings within {worst(values, survey.values @ [1, 1j])}, {seconds:.1f} s"
        )


def layers() -> None:
    from volume_peers import layered_ppm

    survey = made.plan([(0, 0)], (0.0, 0.15, 1.0), (5e3, 40e3), ORIENTATIONS, azimuth=30)
    for top in (0.0, 0.5):
        slab = Block((-300, 300), (top, 2), 10, (-300, 300))  # narrow enough to be gridded, not made a layer
        ground = ([100, 10, 100], [top, 2]) if top else ([10, 100], [2])
        exact = np.array([layered_ppm(*ground, row) for row in survey.table.itertuples()])
        print(f"slab from {top} to 2 m: {worst(made.readings(Earth((Layer(100),), (slab,)), survey), exact)}")


def emg3d() -> None:
    from volume_peers import Peer

    table = made.plan([(0, 0.5), (1, 0), (-1, 0)]).table.assign(
        orientation=ORIENTATIONS, azimuth=[90, 60, 90]
    )
    ours = made.readings(Earth((Layer(100),), (SMALL,)), slingram.Survey(table))
    for cell in (0.5, 0.25):
        differences = abs(ours / Peer(100, SMALL, table, cell).readings(table) - 1)
        print(f"cells of {cell} m:", *map("{} {:.2%}".format, ORIENTATIONS, differences))


def solvers() -> None:
    """The same cells in and around the block. Slingram's solver needs only those in it."""
    from volume_peers import Peer

    block, survey = SMALL, made.plan([(0, 0.5)])
    peer, row = Peer(100, block, survey.table, 0.5), next(survey.table.itertuples())
    source = peer.source(row)
    peer.multigrid(source)  # compiles
    field, seconds = timed(peer.multigrid, source)
    print(f"{peer.mesh.shape_cells} multigrid: {seconds:.2f} s a source; {peer.reading(row, field):.0f} ppm")
    factor, setup = timed(peer.factored, row.frequency)
    field, seconds = timed(factor, source)
    print(
        f"SuperLU: {setup:.1f} s, then {seconds:.3f} s a source, {peak()}; {peer.reading(row, field):.0f} ppm"
    )

    pairs, background = Pairs.of(survey), Background([0.01])
    for name, margin in (("the block", 0.0), ("the same core", 4.0)):
        x, y = (np.arange(low - margin, high + margin + 0.1, 0.5) for low, high in ((-1, 2), (-1, 1)))
        grid = Grid(x, y, np.arange(0, 2.1 + margin, 0.5))
        down, north, east = np.meshgrid(centres(grid.z), centres(y), centres(x), indexing="ij")
        cells = np.where((abs(east - 0.5) < 1.5) & (abs(north) < 1) & (abs(down - 1.25) < 0.75), 0.1, 0.01)
        solver, setup = timed(Solver, grid, background, cells, row.frequency, 1e-3)
        first, second = next(pairs.solved(pairs.primaries(grid, background), solver))
        seconds = timed(list, map(solver.solve, [first.primary] * 50))[1] / 50
        value = made.readings(Earth((Layer(100),)), survey)[0] + pairs.ppm[0] * solver.reaction(first, second)
        print(f"layered, on {name} {grid.shape}: {setup:.3f} s, then {seconds:.4f} s; {value:.0f} ppm")


def speed() -> None:
    """emg3d solves for three of the 800 transmitters, on a grid that holds only the block and those coils."""
    from volume_peers import Peer

    survey = made.lines()
    values, ours = timed(made.readings, made.EARTH, survey)
    table = survey.table.query("y == 4 and x in (7, 10, 12) and height == 1 and frequency == 20e3")
    converged = block_readings(made.EARTH, survey.select(table.index.to_numpy()), fineness=3)
    print(f"Slingram: {ours:.1f} s for {len(survey)} readings; error {worst(values[table.index], converged)}")
    for cell in (0.5, 0.25):
        peer = Peer(100, made.BODY, table, cell)
        sources = [peer.source(row) for row in table.itertuples()]
        if cell == 0.5:
            peer.multigrid(sources[0])  # compiles
        fields, seconds = timed(list, map(peer.multigrid, sources))
        theirs = np.array(list(map(peer.reading, table.itertuples(), fields)))
        whole = seconds / len(table) * len(survey)
        print(f"emg3d at {cell} m: {whole:.0f} s, {whole / ours:.0f} times; error {worst(theirs, converged)}")


def survey() -> None:
    readings = made.measured(made.EARTH, made.lines(), 100.0)
    result, seconds = timed(slingram.invert, readings, dim=3, offsets=True, workers=1)
    centre, inside, beside = made.recovery(result.cells, made.BODY)
    print(f"chi2 {result.chi2:.2f} in {result.iterations} steps, {seconds:.0f} s, {peak()}")
    print(f"offsets {made.offset_error(result):.0f} ppm rms off; centre {np.round(centre, 1)}")
    print(f"{inside:.0f} ohm-m in the body, {beside:.0f} beside it")


def area() -> None:
    """One conductor in every 20 m by 10 m, at one frequency."""
    for across, along in ((1, 1), (2, 2), (3, 3)):
        blocks = [
            Block((7 + 20 * i, 13 + 20 * i), (0.5, 2.5), 10, (2 + 10 * j, 6 + 10 * j))
            for i in range(along)
            for j in range(across)
        ]
        plan = made.lines(5 * across, 20 * along, (40e3,))
        readings, forward = timed(
            made.measured, Earth((Layer(100),), tuple(blocks)), plan, 50.0, offsets=False
        )
        result, seconds = timed(slingram.invert, readings, dim=3, workers=1)
        each = 1e3 * seconds / (result.iterations + 1) / len(plan)
        print(
            f"{len(plan) // 2} stations: forward {forward:.1f} s; inversion {seconds:.0f} s,"
            f" {result.iterations} steps, {each:.0f} ms a reading and step, chi2 {result.chi2:.2f}, {peak()}"
        )


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (survey, area, reference, layers, speed, emg3d, solvers)}
    with one_blas_thread(), one_thread():
        made.readings(made.EARTH, made.plan([(8, 3)]))  # compiles
        for chosen in sys.argv[1:] or PARTS:
            print(f"== {chosen}", flush=True)
            PARTS[chosen]()
