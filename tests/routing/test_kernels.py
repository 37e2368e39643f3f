from scmdsl.routing.kernels import compiled


def test_a_kernel_is_compiled_even_with_nowhere_to_cache_it():
    # Numba finds no place for a function without a file, as for one in a read-only install.
    space = {}
    exec(compile("def double(x):\n    return 2 * x", "<no file>", "exec"), space)
    double = compiled(space["double"])
    assert double(21) == 42
    assert double.signatures
