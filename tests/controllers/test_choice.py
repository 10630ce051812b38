from controllers.choice import Standing, best_of, ranked


def test_money_decides_where_no_limit_is_broken():
    assert ranked([Standing(5, 5), Standing(9, 2), Standing(7, 7)]) == [2, 0, 1]


def test_a_cheaper_policy_that_breaks_a_limit_more_often_loses():
    assert best_of([Standing(900, 900, 0.03, 0.001), Standing(1, 1, 0.01, 0.5)]) == 1


def test_one_that_never_breaks_a_limit_beats_any_that_does():
    assert best_of([Standing(900, 900, 0.001, 1e-6), Standing(1, 1)]) == 1


def test_one_slight_breach_more_in_96_episodes_does_not_outweigh_the_money():
    cheap = Standing(900, 900, 3 / 96, 0.0004)
    assert best_of([Standing(1, 1, 2 / 96, 0.0003), cheap]) == 1
    assert best_of([Standing(1, 1, 2 / 96, 0.0003), cheap._replace(violation=0.01)]) == 0


def test_where_every_episode_breaks_a_limit_the_size_of_the_breach_comes_before_money():
    far, near, as_near = Standing(900, 900, 1, 2.0), Standing(1, 1, 1, 1.0), Standing(5, 5, 1, 1.01)
    assert ranked([far, near, as_near]) == [2, 1, 0]


def test_a_fraction_of_a_volt_does_not_decide_between_those_that_break_a_limit_equally_often():
    assert best_of([Standing(1, 1, 0.04, 0.0002), Standing(5, 5, 0.04, 0.0003)]) == 1


def test_the_first_of_equals_is_kept():
    assert best_of([Standing(1, 1), Standing(1, 1)]) == 0
