"""What the shortened pipeline does differently from Numba's."""

import pytest

from swingby.kernels_jit._simd import inline, kernel, rare


@rare
def element(values, index):
    return values[index]


@inline
def twice_an_element(values, index):
    return 2.0 * element(values, index)


@kernel
def sum_of_elements(values, index):
    return twice_an_element(values, index) + element(values, 0) + element(values, 1)


def test_a_kernel_links_the_helpers_of_its_helpers():
    assert sum_of_elements((1.0, 10.0, 100.0), 2) == 211.0


def test_an_exception_in_a_helper_reaches_python():
    with pytest.raises(IndexError):
        sum_of_elements((1.0, 10.0, 100.0), 3)


def test_constant_arguments_do_not_compile_a_helper_again():
    @inline
    def product(a, b):
        return a * b

    @inline
    def sum_of_products(a):
        return product(a, 2) + product(a, 3)

    sum_of_products.compile("(float64,)")
    assert len(product.signatures) == 1
