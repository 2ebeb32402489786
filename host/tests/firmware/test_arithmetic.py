"""The sample path on 32-bit ARM, against NumPy and against the real interpreter."""

import firmware_arithmetic
import numpy as np
import pytest
from firmware_arm import Processor, pico_sampler

from slingram.rig.building import firmware_folder
from slingram.rig.plain_kernels import without_viper
from slingram_shared.plan import MAX_BLOCKS, MAX_SAMPLES, Plan

STACKS = """
import json, sys
given = json.load(open("given.json"))
if given["plain"]:
    import meter, kernels
    meter.kernels = sys.modules["meter.kernels"] = kernels
from meter.sampler import Sampler
from slingram_shared.plan import Plan
sampler = Sampler(Plan(*given["plan"]))
block, stacks = bytearray(2 * sampler.plan.samples), []
with open("blocks", "rb") as file:
    while file.readinto(block):
        if sampler.take(block, 0):
            stacks.append(list(sampler.pop()))
print(json.dumps(stacks))
"""


def stacks_on_arm(plan, blocks, assembler):
    sampler = pico_sampler(Processor(rewrite=firmware_arithmetic.as_on_a_pico), plan, assembler)
    return [list(sampler.pop()) for block in blocks if sampler.take(block.copy(), 0)]


@pytest.mark.parametrize("receivers", [1, 2, 4])
def test_every_form_of_the_kernels_gives_the_same_bits(on_micropython, tmp_path, receivers):
    arguments = [[300, 1000, 1700], receivers, 50, 40_000]
    plan, random = Plan(*arguments), np.random.default_rng(receivers)
    blocks = random.integers(100, 4000, plan.samples) + random.normal(0, 3, (60, plan.samples))
    blocks[15, 7] += 90  # a spike
    blocks[25:40, 20] = 4095
    blocks[45:, 33] = 0
    blocks = blocks.astype("<u2")
    blocks.tofile(tmp_path / "blocks")
    (tmp_path / "kernels.py").write_text(without_viper((firmware_folder() / "meter/kernels.py").read_text()))
    native = on_micropython(STACKS, {"plan": arguments, "plain": False})
    assert {stack[2] for stack in native} == {0, 1}  # flags: some clipped
    assert sum(stack[3] for stack in native) >= 2  # rejected blocks
    assert on_micropython(STACKS, {"plan": arguments, "plain": True}) == native
    for assembler in (True, False):
        sampler = pico_sampler(Processor(), plan, assembler)
        assert [list(sampler.pop()) for block in blocks if sampler.take(block.copy(), 0)] == native


@pytest.mark.parametrize("assembler", [True, False])
@pytest.mark.parametrize("shape", ["cosine", "sine", "top", "bottom", "toggling"])
def test_nothing_overflows_at_full_scale_on_the_longest_stack(shape, assembler):
    plan = Plan([100, 200], 1, 50, 500_000)
    plan.blocks = MAX_BLOCKS  # no plan has both limits at once
    assert plan.samples == MAX_SAMPLES
    angles = 2 * np.pi * np.repeat(np.arange(plan.turns), 2) / plan.turns * np.tile([1, 2], plan.turns)
    levels = {
        "cosine": np.cos(angles) < 0,
        "sine": np.sin(angles) > 0,
        "top": angles >= 0,
        "bottom": angles < 0,
    }
    blocks = np.tile(levels.get(shape, np.arange(plan.samples) // 2 % 2), (plan.blocks + 1, 1)).astype(bool)
    if shape == "toggling":  # the largest roughness there is
        blocks = np.tile([blocks[0], ~blocks[0]], (41, 1))
    blocks = (4095 * blocks).astype(np.uint16)
    stack = stacks_on_arm(plan, blocks, assembler)[0]
    summed = blocks[1 : plan.blocks + 1].sum(axis=0, dtype=float).reshape(-1, 2)
    exact = np.fft.rfft(summed, axis=0)[1:3].T.ravel().conj() * 16383 / 4096
    assert np.array(stack[6:]).reshape(-1, 2) @ [1, 1j] == pytest.approx(
        exact, abs=1e-5 * 4 * 65520 * plan.turns
    )


@pytest.mark.parametrize("name", ["six tones", "ce120 preset"])
def test_32_bit_floats_stay_within_1_ppm_over_the_longest_reading(name):
    assert 0 < firmware_arithmetic.difference(*firmware_arithmetic.cases()[name], share=1, stacks=6000) < 1


def test_the_stand_in_arithmetic_is_really_narrow():
    source, needed = firmware_arithmetic.as_on_a_pico(
        "meter.sampler", "lost = 1e8 + 1 - 1e8\nlarge = 1 << 30"
    )
    with pytest.raises(OverflowError):
        exec(source, needed)
    assert needed["lost"] == 0
