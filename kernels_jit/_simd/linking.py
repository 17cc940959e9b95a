"""What LLVM is given, and how far it takes it.

Helpers are compiled only as far as its IR, and linked into the kernels that call them. Numba would
optimize each one, with all that it calls, and make machine code that nothing ever runs.
"""

from typing import Any

from llvmlite import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _NoEngine:
    def set_env(self, name: str, environment: Any) -> None:
        """Only code that touches Python objects has a use for its environment."""


def _forbid_hoisting(module: Any) -> None:
    """LLVM would move work that a loop does not change out of its branch, and do it every time.

    That is cheap for a scalar, but on lanes it costs a quarter of a fitness's time.
    """
    hint = module.add_metadata(["llvm.licm.disable"])
    loop = module.add_metadata([hint])
    loop.operands = (loop, hint)
    for function in module.functions:
        steps = [step for block in function.blocks for step in block.instructions]
        if any(isinstance(step.type, ir.VectorType) for step in steps):
            for step in steps:
                if step.opname == "br":  # any may come to close a loop
                    step.set_metadata("llvm.loop", loop)


class _Library(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        _forbid_hoisting(module)
        super().add_ir_module(module)


class _UnbuiltLibrary(_Library):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return _NoEngine() if self._finalized else self._codegen


class _OutOfLineLibrary(_UnbuiltLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.blocks and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)


class KernelCompiler(Compiler):
    library: type[_Library] = _Library

    def compile_extra(self, func: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class HelperCompiler(KernelCompiler):
    library = _UnbuiltLibrary


class OutOfLineCompiler(KernelCompiler):
    library = _OutOfLineLibrary
