"""A small compiler from symbolic maths to vector loops over particles.

`code` writes LLVM text, `tape` translates CasADi expressions into it, `elementary` and `philox`
supply functions and random numbers, and `engine` compiles, caches and calls the result.
"""

from tacita.jit.engine import NotCompiled, no_compiling

__all__ = ["NotCompiled", "no_compiling"]
