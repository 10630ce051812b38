"""Small quadratic programs of one shape, solved alone or eight at a time.

A library's solver takes one at a time, and at this size most of its time goes into the call. Tuning and
training need millions of decisions. Tests hold the answers to Clarabel's.
An answer counts only if its residuals and its duality gap are small.
"""

from controllers.qp.quadratic_program import QuadraticProgram, as_rows, variables

__all__ = ["QuadraticProgram", "as_rows", "variables"]
