"""LLVM loops around a traced formula: over rows, whole vectors of a row, and its remainder.

The kernel is `void (int64 *table, float *uniforms, int64 first_row, int64 end_row)`. The table
holds the shape, and then each array's address and its strides in bytes along all axes but the last.
"""

from collections.abc import Sequence

from hcorosa_cli.kernels.trace import BY_ROW, COMPLEX, UNIFORM, Formula, Lanes, Program, lift

ENTRY = "kernel"


def assemble(
    formula: Formula, inputs: Sequence[str], outputs: Sequence[str], axes: int, width: int
) -> str:
    """A module that sets the outputs to `formula(inputs)`, for arrays of these kinds."""
    program = Program(width)
    emit, write = program.emit, program.lines.append
    arrays = [kind for kind in (*inputs, *outputs) if kind != UNIFORM]

    # Parting a complex vector is quickest within each 128 bits, which leaves its pixels in another
    # order. That does no harm, as long as all vectors have the same.
    order = [*range(width)]
    if 2 * sum(kind == COMPLEX for kind in arrays) > sum(BY_ROW not in kind for kind in arrays):
        order = [n // 4 * 2 + n % 2 + n // 2 % 2 * width // 2 for n in order]

    def entry(index: int) -> str:
        return emit(f"load i64, ptr {emit(f'getelementptr i64, ptr %table, i64 {index}')}")

    write("start:")
    *sides, cols = map(entry, range(axes))
    whole = emit(f"and i64 {cols}, {-width}")
    uniforms = [
        Lanes(program, _splat(program, "%uniforms", n)) for n in range(inputs.count(UNIFORM))
    ]
    write("br label %rows\nrows:\n%row = phi i64 [%first, %start], [%next_row, %finished]")
    indices: list[str] = []
    rest = "%row"
    for side in reversed(sides):
        indices.insert(0, emit(f"urem i64 {rest}, {side}"))
        rest = emit(f"udiv i64 {rest}, {side}")
    starts = []
    for number in range(1, len(arrays) + 1):
        address = entry(number * axes)
        for axis, index in enumerate(indices, 1):
            step = emit(f"mul i64 {index}, {entry(number * axes + axis)}")
            address = emit(f"add i64 {address}, {step}")
        starts.append(emit(f"inttoptr i64 {address} to ptr"))

    def body(col: str, left: str | None) -> None:
        # Every load comes before every store, so an output may be one of the inputs.
        places = iter(
            _Place(program, *array, col, left, order) for array in zip(starts, arrays, strict=True)
        )
        scalars = iter(uniforms)
        values = [next(scalars) if kind == UNIFORM else next(places).load() for kind in inputs]
        for result, place in zip(formula(values), places, strict=True):
            place.store(lift(program, result))

    write("br label %test\ntest:\n%col = phi i64 [0, %rows], [%next_col, %vector]")
    write(f"br i1 {emit(f'icmp ult i64 %col, {whole}')}, label %vector, label %after\nvector:")
    body("%col", None)
    write(f"%next_col = add i64 %col, {width}\nbr label %test\nafter:")
    write(f"br i1 {emit(f'icmp ult i64 {whole}, {cols}')}, label %tail, label %finished\ntail:")
    body(whole, emit(f"trunc i64 {emit(f'sub i64 {cols}, {whole}')} to i32"))
    write("br label %finished\nfinished:\n%next_row = add i64 %row, 1")
    write(
        f"br i1 {emit('icmp ult i64 %next_row, %end')}, label %rows, label %done\ndone:\nret void"
    )
    signature = f"define void @{ENTRY}(ptr noalias %table, ptr %uniforms, i64 %first, i64 %end) {{"
    return "\n".join([signature, *program.lines, "}", *_declarations(width)])


class _Place:
    """Loads and stores one vector of a row, whose lanes hold its pixels in this `order`.

    `left` counts the pixels of a last, partial vector.
    """

    def __init__(
        self, program: Program, row: str, kind: str, col: str, left: str | None, order: list[int]
    ) -> None:
        self.program, self.floats = program, 2 if kind.startswith(COMPLEX) else 1
        self.row = row if kind.endswith(BY_ROW) else None
        self.count = self.floats * program.width
        self.type, self.flags = f"<{self.count} x float>", f"<{self.count} x i1>"
        self.at = program.emit(f"getelementptr [{self.floats} x float], ptr {row}, i64 {col}")
        self.mask = left and self._first(left)
        self.parts = [[self.floats * pixel + n for pixel in order] for n in range(self.floats)]
        """For the real part and any imaginary one, where in memory each lane's float is."""

    def load(self) -> Lanes:
        program, kind = self.program, self.type
        if self.row:
            return Lanes(program, *(_splat(program, self.row, n) for n in range(self.floats)))
        value = program.emit(
            f"call {kind} @llvm.masked.load.v{self.count}f32.p0"
            f"(ptr {self.at}, i32 4, {self.flags} {self.mask}, {kind} zeroinitializer)"
            if self.mask
            else f"load {kind}, ptr {self.at}, align 4"
        )
        return Lanes(program, *(program.shuffle(kind, value, value, part) for part in self.parts))

    def store(self, lanes: Lanes) -> None:
        program, places = self.program, [place for part in self.parts for place in part]
        order = [places.index(place) for place in range(self.count)]
        value = program.shuffle(program.vector, lanes.parts[0], lanes.imag.parts[0], order)
        program.lines.append(
            f"call void @llvm.masked.store.v{self.count}f32.p0"
            f"({self.type} {value}, ptr {self.at}, i32 4, {self.flags} {self.mask})"
            if self.mask
            else f"store {self.type} {value}, ptr {self.at}, align 4"
        )

    def _first(self, left: str) -> str:
        program, kind = self.program, f"<{self.count} x i32>"
        single = program.emit(f"insertelement {kind} poison, i32 {left}, i32 0")
        limit = program.shuffle(kind, single, single, [0] * self.count)
        pixels = ", ".join(f"i32 {n // self.floats}" for n in range(self.count))
        return program.emit(f"icmp ult {kind} <{pixels}>, {limit}")


def _splat(program: Program, floats: str, index: int) -> str:
    """A vector that is filled with one of the floats at an address."""
    emit, vector = program.emit, program.vector
    value = emit(f"load float, ptr {emit(f'getelementptr float, ptr {floats}, i64 {index}')}")
    single = emit(f"insertelement {vector} poison, float {value}, i32 0")
    return program.shuffle(vector, single, single, [0] * program.width)


def _declarations(width: int) -> list[str]:
    vector = f"<{width} x float>"
    lines = [
        f"declare {vector} @llvm.{name}.v{width}f32({', '.join([vector] * count)})"
        for name, count in (("sqrt", 1), ("fabs", 1), ("copysign", 2))
    ]
    for count in (width, 2 * width):
        values, flags = f"<{count} x float>", f"<{count} x i1>"
        lines += [
            f"declare {values} @llvm.masked.load.v{count}f32.p0(ptr, i32, {flags}, {values})",
            f"declare void @llvm.masked.store.v{count}f32.p0({values}, ptr, i32, {flags})",
        ]
    return lines
