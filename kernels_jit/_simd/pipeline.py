"""The steps that take a kernel from Python's bytecode to machine code.

Numba's default pipeline serves all the Python that it supports, and spends most of its time on
steps that a kernel does not need. A kernel has no closures, comprehensions, `with` blocks, array
expressions or tests for None. It allocates nothing, so it needs neither reference counts nor the
lifetimes of its variables. This pipeline therefore keeps only these of Numba's steps:

1. Bytecode becomes Numba's intermediate representation, in static single assignment form.
2. Types are inferred. Each call is resolved once for its argument types.
3. The typed representation is lowered to LLVM's.
4. A kernel is linked with its helpers, optimized, and turned into machine code. A helper gets no
   machine code, since nothing would ever run it.

The classes extend Numba's, as "Customizing the Compiler" in its developer manual describes.
"""

import gc
import operator
from graphlib import TopologicalSorter
from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir as llvm_ir
from numba.core import cgutils, errors, ir, lowering, typeinfer, types
from numba.core.analysis import dead_branch_prune, rewrite_semantic_constants
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.rewrites.static_binop import DetectStaticBinops
from numba.core.rewrites.static_getitem import RewriteConstGetitems, RewriteConstSetitems
from numba.core.ssa import reconstruct_ssa
from numba.core.transforms import canonicalize_cfg
from numba.core.typed_passes import NativeLowering, NoPythonBackend, PreLowerStripPhis
from numba.core.untyped_passes import FixupArgs, TranslateByteCode

# The signature of each call that has been resolved, by the types of the function and its arguments.
_signatures: dict[tuple[Any, ...], Any] = {}
# What lowers each operator, by the types of its operands.
_operators: dict[tuple[Any, ...], Any] = {}


@register_pass(mutates_CFG=True, analysis_only=False)
class _SingleAssignment(FunctionPass):
    """Mark constant indices and exponents, and give each assignment a variable of its own."""

    _name = "kernel_single_assignment"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        code.blocks = canonicalize_cfg(code.blocks)
        # An argument's `ndim` is known from its type, so only one side of a test on it is compiled.
        if "ndim" in code.func_id.code.co_names:
            code._definitions = build_definitions(code.blocks)  # noqa: SLF001
            rewrite_semantic_constants(code, state.args)
            dead_branch_prune(code, state.args)
        for kind in (RewriteConstGetitems, RewriteConstSetitems, DetectStaticBinops):
            rewrite = kind(state)
            for label, block in code.blocks.items():
                if rewrite.match(code, block, None, None):
                    code.blocks[label] = rewrite.apply()
        state.func_ir = reconstruct_ssa(code)
        state.func_ir._definitions = build_definitions(code.blocks)  # noqa: SLF001
        return True


class _Constraints(typeinfer.ConstraintNetwork):
    def propagate(self, inferer: Any) -> list[Exception]:
        """Apply each constraint once. Numba would also set up a filter of warnings for each."""
        failures: list[Exception] = []
        for constraint in self.constraints:
            try:
                constraint(inferer)
            except errors.TypingError as error:  # a later sweep may know the types that it lacks
                failures.append(errors.TypingError(str(error), loc=constraint.loc))
        return failures


class _Inferer(typeinfer.TypeInferer):
    def resolve_call(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if isinstance(function, types.Dispatcher):
            # Else a helper would be compiled again for each constant that it is given.
            arguments = tuple(map(types.unliteral, arguments))
        key = function, *arguments, *keywords.items()
        if _signatures.get(key) is None:
            _signatures[key] = super().resolve_call(function, arguments, keywords)
        return _signatures[key]


@register_pass(mutates_CFG=True, analysis_only=False)
class _TypeInference(PreLowerStripPhis):
    """Infer the types, and then replace the φ nodes, which only that step needs."""

    _name = "kernel_type_inference"

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        inferer = _Inferer(state.typingctx, code, errors.WarningsFixer(errors.NumbaWarning))
        inferer.constraints = _Constraints()
        calls = state.typingctx.callstack
        with calls.register(state.targetctx.target, inferer, code.func_id, state.args):
            for index, (name, kind) in enumerate(zip(code.arg_names, state.args, strict=True)):
                inferer.seed_argument(name, index, kind)
            if state.return_type is not None:
                inferer.seed_return(state.return_type)
            inferer.build_constraint()
            inferer.propagate()
            state.typemap, state.return_type, state.calltypes = inferer.unify()
        state.func_ir = self._strip_phi_nodes(code)
        return True


class _Lower(lowering.Lower):
    """Numba's lowering, without the reference counts and the debugging text of each statement."""

    def init(self) -> None:
        super().init()
        targets = [
            statement.target.name
            for block in self.blocks.values()
            for statement in block.find_insts(ir.Assign)
        ]
        # An argument that is never assigned to needs no place on the stack.
        constant_arguments = {name for name in self.func_ir.arg_names if targets.count(name) == 1}
        self._singly_assigned_vars |= constant_arguments

    def lower_block(self, block: Any) -> None:
        for statement in block.body:
            self.loc = statement.loc
            if isinstance(statement, ir.Assign):
                name = statement.target.name
                self.storevar(self.lower_assign(self.typeof(name), statement), name)
            else:
                self.lower_inst(statement)

    def storevar(self, value: Any, name: str) -> None:
        if name in self._singly_assigned_vars:
            self._blk_local_varmap[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def lower_assign(self, kind: Any, statement: Any) -> Any:
        if isinstance(kind, types.Dispatcher):  # a call goes by the helper's type alone
            return self.context.get_dummy_value()
        return super().lower_assign(kind, statement)

    def lower_call(self, result_type: Any, expression: Any) -> Any:
        """Call a helper. If it fails, so does the caller, since no kernel catches an exception."""
        callee = self.typeof(expression.func.name)
        if not isinstance(callee, types.Dispatcher):
            return super().lower_call(result_type, expression)
        context = self.context
        builder = self.builder
        signature = self.fndesc.calltypes[expression]
        helper = callee.dispatcher.overloads[signature.args]
        self.library.add_linking_library(helper.library)
        function = context.declare_function(self.module, helper.fndesc)
        values = self.fold_call_args(
            callee, signature, expression.args, expression.vararg, expression.kws
        )
        arguments = context.get_arg_packer(signature.args).as_arguments(builder, values)

        # Numba's convention: places for the result and for an exception come first, and the
        # return value is a status that is positive after an exception.
        result = cgutils.alloca_once(builder, function.args[0].type.pointee)
        status = builder.call(function, [result, self.function.args[1], *arguments])
        with builder.if_then(builder.icmp_signed(">", status, status.type(0)), likely=False):
            builder.ret(status)
        value = context.get_returned_value(builder, signature.return_type, builder.load(result))
        return context.cast(builder, value, signature.return_type, result_type)

    def incref(self, kind: Any, value: Any) -> None:
        """No array is owned by a kernel."""

    def alloca_lltype(self, name: str, llvm_type: Any, datamodel: Any = None) -> Any:
        return cgutils.alloca_once(self.builder, llvm_type, name=name)

    def _apply(self, function: Any, signature: Any, variables: Any, result_type: Any) -> Any:
        """Lower an operator, which is looked up only once for the types of its operands."""
        context = self.context
        operands = [
            context.cast(self.builder, self.loadvar(each.name), self.typeof(each.name), kind)
            for each, kind in zip(variables, signature.args, strict=True)
        ]
        key = function, *signature.args
        if key not in _operators:
            callee = context.typing_context.resolve_value_type(function)
            _operators[key] = callee, callee.get_call_type(context.typing_context, key[1:], {})
        value = context.get_function(*_operators[key])(self.builder, operands)
        return context.cast(self.builder, value, signature.return_type, result_type)

    def lower_getitem(
        self, result_type: Any, _: Any, value: Any, index: Any, signature: Any
    ) -> Any:
        return self._apply(operator.getitem, signature, (value, index), result_type)

    def lower_binop(self, result_type: Any, expression: Any, function: Any) -> Any:
        """Only a power has a form for constant operands, which Numba seeks for every operator."""
        if function in (operator.pow, operator.ipow):
            return super().lower_binop(result_type, expression, function)
        signature = self.fndesc.calltypes[expression]
        return self._apply(function, signature, (expression.lhs, expression.rhs), result_type)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "kernel_lowering"
    lowering_class = _Lower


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
        if any(isinstance(step.type, llvm_ir.VectorType) for step in steps):
            for step in steps:
                if step.opname == "br":  # any may come to close a loop
                    step.set_metadata("llvm.loop", loop)


class _KernelLibrary(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        _forbid_hoisting(module)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """Only make each function small, since it is optimized in full wherever it is inlined."""
        module.data_layout = str(self._codegen.target_data)
        for function in module.functions:
            if not function.is_declaration:
                passes = llvm.create_new_function_pass_manager()
                passes.add_sroa_pass()
                passes.add_instruction_combine_pass()
                passes.add_simplify_cfg_pass()
                passes.run(function, self._codegen._pass_builder())  # noqa: SLF001

    def finalize(self) -> None:
        self._link_callees()
        self._optimize_final_module()
        self._final_module.verify()
        self._finalize_final_module()

    def _link_callees(self) -> None:
        """Link each function that this one needs, once. Numba would link all of a helper's callees
        into the helper, and so copy them again at every level."""
        callees = {}
        pending = [self]
        while pending:
            library = pending.pop()
            is_ours = library is self or isinstance(library, _HelperLibrary)
            callees[library] = library._linking_libraries if is_ours else []  # noqa: SLF001
            pending += [each for each in callees[library] if each not in callees]
        # The linker takes only what is already called for, so callers go first.
        for library in reversed(list(TopologicalSorter(callees).static_order())[:-1]):
            is_helper = isinstance(library, _HelperLibrary)
            module = library.unlinked if is_helper else library._get_module_for_linking()  # noqa: SLF001
            self._final_module.link_in(module, preserve=True)


class _HelperLibrary(_KernelLibrary):
    """It stops at LLVM's representation, which is linked into the kernels that call the helper."""

    def finalize(self) -> None:
        """Keep the helper without its callees, as `unlinked`."""
        self._finalized = True
        self.unlinked = super()._get_module_for_linking()
        self._shared_module = None

    def _get_module_for_linking(self) -> Any:
        """The helper with all that it calls, for a user's function that Numba itself compiles."""
        if self._shared_module is None:
            self._link_callees()
        return super()._get_module_for_linking()

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return _NoEngine() if self._finalized else self._codegen


class _OutOfLineLibrary(_HelperLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.blocks and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)


class KernelCompiler(CompilerBase):
    """The pipeline of an entry point."""

    library: type[_KernelLibrary] = _KernelLibrary

    def define_pipelines(self) -> list[PassManager]:
        manager = PassManager("kernel")
        for step in (
            TranslateByteCode,
            FixupArgs,
            _SingleAssignment,
            _TypeInference,
            _Lowering,
            NoPythonBackend,
        ):
            manager.add_pass(step)
        manager.finalize()
        return [manager]

    def compile_extra(self, func: Any) -> Any:
        # The collector is off while a kernel compiles. What the last helper left is freed sooner
        # now, while it is still in the processor's cache, and its memory is then used again.
        gc.collect(0)
        self.state.library = self.library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class HelperCompiler(KernelCompiler):
    """The pipeline of a helper."""

    library = _HelperLibrary


class OutOfLineCompiler(KernelCompiler):
    """The pipeline of a helper that is never inlined."""

    library = _OutOfLineLibrary
