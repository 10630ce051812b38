"""A dense layer that all meters share, on eight episodes at once. Rows are ordered [meter, entry]."""

from rail_env.basics.arrays import Floats
from rail_env.compiled import kernel
from rail_env.compiled.lanes import get, higher, is_above, put

BLOCK = 4
"""So many outputs are summed together, to keep the processor busy. Every width is a multiple of it."""


@kernel
def add_product(matrix: Floats, meters: int, inputs: Floats, outputs: Floats) -> None:
    """For each meter, `outputs += inputs @ matrix`. Further entries of a meter are left alone."""
    height, width = matrix.shape
    input_stride = len(inputs) // meters
    output_stride = len(outputs) // meters
    for meter in range(meters):
        for column in range(0, width, BLOCK):
            at = meter * output_stride + column
            first = get(outputs, at)
            second = get(outputs, at + 1)
            third = get(outputs, at + 2)
            fourth = get(outputs, at + 3)
            for row in range(height):
                value = get(inputs, meter * input_stride + row)
                first += value * matrix[row, column]
                second += value * matrix[row, column + 1]
                third += value * matrix[row, column + 2]
                fourth += value * matrix[row, column + 3]
            put(outputs, at, first)
            put(outputs, at + 1, second)
            put(outputs, at + 2, third)
            put(outputs, at + 3, fourth)


@kernel
def add_outer_product(meters: int, inputs: Floats, outputs: Floats, matrix: Floats) -> None:
    """`matrix`, [input, output, lane], gains each input times each output, summed over the meters."""
    height, width, _ = matrix.shape
    input_stride = len(inputs) // meters
    for row in range(height):
        for column in range(0, width, BLOCK):
            at = row * width + column
            first = get(matrix, at)
            second = get(matrix, at + 1)
            third = get(matrix, at + 2)
            fourth = get(matrix, at + 3)
            for meter in range(meters):
                value = get(inputs, meter * input_stride + row)
                first += value * get(outputs, meter * width + column)
                second += value * get(outputs, meter * width + column + 1)
                third += value * get(outputs, meter * width + column + 2)
                fourth += value * get(outputs, meter * width + column + 3)
            put(matrix, at, first)
            put(matrix, at + 1, second)
            put(matrix, at + 2, third)
            put(matrix, at + 3, fourth)


@kernel
def rectify(values: Floats) -> None:
    """The ReLU, in place."""
    for row in range(len(values)):
        put(values, row, higher(get(values, row), 0.0))


@kernel
def rectify_back(values: Floats, slopes: Floats) -> None:
    """Keep the slopes only where the ReLU let the value through."""
    for row in range(len(values)):
        put(slopes, row, get(slopes, row) * is_above(get(values, row), 0.0))


@kernel
def clear(values: Floats) -> None:
    """Set each row to 0."""
    for row in range(len(values)):
        put(values, row, 0.0)


@kernel
def add(values: Floats, row: int, value: Floats) -> None:
    """`values[row] += value`."""
    put(values, row, get(values, row) + value)
