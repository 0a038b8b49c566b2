import pytest

from twin.plant.clock import DAY, HOUR
from twin.plant.words import length_in_words


@pytest.mark.parametrize(
    ("seconds", "words"), [(900, "15 minutes"), (HOUR, "1 hour"), (DAY, "24 hours"), (120 * DAY, "120 days")]
)
def test_a_length_has_the_unit_that_a_person_would_use(seconds, words):
    assert length_in_words(seconds) == words
