"""The mixer's innermost step, as vector instructions.

Numba does not vectorise a loop whose partners lie one or two amplitudes apart, and it checks the
others for overlap at run time. Spelling the step out keeps eight amplitudes in registers through
three qubits. LLVM maps the vectors onto whatever the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_FUSED = ("contract",)  # lets a product and a sum become one instruction


def _butterfly(
    _: Any, state: Any, start: Any, stride: Any, scale: Any, tans: Any, qubits: Any, width: Any
) -> Any:
    """Apply 1 + i tans[q] X to each of `qubits` neighbouring qubits, and `scale`, in place.

    It acts on state[start + k stride + w] for k < 2^qubits and w < width. The last two arguments
    must be constants, and `state` a contiguous complex128 array.
    """
    if not (isinstance(qubits, types.IntegerLiteral) and isinstance(width, types.IntegerLiteral)):
        return None
    count, lanes = qubits.literal_value, 2 * width.literal_value
    vector = ir.VectorType(ir.DoubleType(), lanes)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, first, step, factor, tangents = arguments[:5]
        data = context.make_array(signature.args[0])(context, builder, array).data

        def pick(values: Any, order: list[int]) -> Any:
            return builder.shuffle_vector(
                values, values, ir.VectorType(ir.IntType(32), lanes)(order)
            )

        def spread(value: Any) -> Any:
            return pick(builder.insert_element(vector(None), value, ir.IntType(32)(0)), [0] * lanes)

        # i t (x + iy) = -t y + i t x: swap the parts and alternate the sign.
        swap, signs = [lane ^ 1 for lane in range(lanes)], vector([-1.0, 1.0] * (lanes // 2))
        offsets = [builder.add(first, builder.mul(step, step.type(k))) for k in range(2**count)]
        slots = [builder.bitcast(builder.gep(data, [at]), vector.as_pointer()) for at in offsets]
        values = [builder.load(slot, align=8) for slot in slots]
        for qubit in range(count):
            turn = builder.fmul(spread(builder.extract_value(tangents, qubit)), signs)
            partners = [pick(values[k ^ (1 << qubit)], swap) for k in range(2**count)]
            values = [
                builder.fadd(own, builder.fmul(turn, partner, flags=_FUSED), flags=_FUSED)
                for own, partner in zip(values, partners, strict=True)
            ]
        for value, slot in zip(values, slots, strict=True):
            builder.store(builder.fmul(value, spread(factor)), slot, align=8)

    index, real = types.intp, types.float64
    return types.void(state, index, index, real, tans, qubits, width), generate


butterfly: Any = intrinsic(prefer_literal=True)(_butterfly)  # callers leave out the first argument
