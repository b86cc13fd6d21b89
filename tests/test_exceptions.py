import pytest

from skrecon.exceptions import plain_interrupts


@pytest.mark.parametrize(
    ("cause", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (TypeError, SystemError)]
)
def test_only_a_wrapped_interrupt_is_unwrapped(cause, raised):
    with pytest.raises(raised), plain_interrupts():
        raise SystemError from cause()
