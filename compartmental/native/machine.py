"""From a kernel to a function that can be called: translated, optimised by LLVM, kept in the cache, and loaded."""

import ctypes
import functools
import hashlib
import logging
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding, ir

from compartmental.files import cache
from compartmental.native import lanes
from compartmental.native.values import BUILDER, FLOAT, Value

_PACKAGE = Path(__file__).parent.parent
# The kernels, and the files whose constants and functions are compiled into them.
SOURCES = (
    "native/*.py",
    "*/kernels/*.py",
    "limits.py",
    "codegen/jumps.py",
    "model/functions.py",
    "model/shares.py",
    "simulation/signs.py",
)
_PATIENCE = 2.0  # seconds of compiling, after which that is said
_NOTICE = "compiling for this machine; later runs take the code from the cache"
_lock = threading.Lock()  # LLVM's context is not for two threads at once
_loaded: dict[str, tuple[int, Any]] = {}  # each address, and the engine that owns its memory


def address(key: str, body: Callable[..., Any], kinds: Sequence[Any], width: int) -> int:
    """Of a function of pointers to these types. `key` must tell it from every other, given the package's sources."""
    key = f"{width} {key}"
    with _lock:
        if key not in _loaded:
            build = functools.partial(_object_code, body, kinds, width)
            code = cache.stored(f"{_sources()} {_processor()} {key}", build)
            engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _target())
            engine.add_object_file(binding.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _loaded[key] = engine.get_function_address("run"), engine
        return _loaded[key][0]


def callable_at(place: int, count: int) -> Callable[..., None]:
    """It takes so many addresses, and other threads go on while it runs."""
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(place)


def _object_code(body: Callable[..., Any], kinds: Sequence[Any], width: int) -> bytes:
    notice = threading.Timer(_PATIENCE, logging.getLogger("compartmental").warning, [_NOTICE])
    notice.daemon = True
    notice.start()
    try:
        target, module = _target(), binding.parse_assembly(_translated(body, kinds, width))
        module.triple, module.data_layout = target.triple, str(target.target_data)
        module.verify()
        options = binding.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization, options.slp_vectorization = True, False
        options.loop_unrolling = kinds[0] == FLOAT  # a model's loops have known lengths, and a driver's have not
        passes = binding.create_pass_builder(target, options)
        passes.getModulePassManager().run(module, passes)
        return bytes(target.emit_object(module))
    finally:
        notice.cancel()


def _translated(body: Callable[..., Any], kinds: Sequence[Any], width: int) -> str:
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [own.as_pointer() for own in kinds]), "run")
    builder = ir.IRBuilder(function.append_basic_block())
    first = function.append_basic_block()
    builder.branch(first)  # the entry holds only what is on the stack
    builder.position_at_end(first)
    tokens = BUILDER.set(builder), lanes.WIDTH.set(width)
    try:
        body(*map(Value, function.args))
    finally:
        BUILDER.reset(tokens[0])
        lanes.WIDTH.reset(tokens[1])
    builder.ret_void()
    return str(module)


def _target() -> Any:
    """A new one each time, since an engine takes it for its own."""
    name, features = _host()
    return binding.Target.from_default_triple().create_target_machine(name, features, opt=2, jit=True)


@functools.cache
def _host() -> tuple[str, str]:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        return binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    except RuntimeError:  # where LLVM cannot list them
        return binding.get_host_cpu_name(), ""


def _processor() -> str:
    return f"{llvmlite.__version__} {binding.get_process_triple()} {_host()}"


@functools.cache
def _sources() -> str:
    paths = sorted(path for pattern in SOURCES for path in _PACKAGE.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
