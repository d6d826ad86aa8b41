"""One form of program, and a thin adapter for each library that solves it.

Nothing outside this package imports a solver's library. An adapter is imported only by the code that needs it, so a
node pays for no solver that it does not use.
"""
