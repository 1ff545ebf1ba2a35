import numpy as np

from support.scoring import Score, match, pooled, score


def test_a_detection_serves_one_beat_and_the_nearest_wins():
    assert match(np.array([1.0, 1.2, 3.0]), np.array([1.12, 2.9, 3.01])).tolist() == [-1, 0, 2]


def test_artefacts_count_neither_way():
    reference, detected = np.array([1.0, 2.0, 3.0, 4.0]), np.array([1.1, 2.5, 4.2])
    assert score(reference, detected) == Score(1, 3, 2)
    assert score(reference, detected, np.array([[1.9, 3.1]])) == Score(1, 1, 1)


def test_pooling_adds_counts():
    assert pooled([Score(3, 1, 0), Score(1, 0, 1)]).f1 == 0.8
