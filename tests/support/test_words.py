from riskpit_cli.support.words import percent


def test_a_percentage_has_no_exponent():
    shares = (1, 0.00534, 25.4, 1.2e-7, 0)
    assert [percent(share) for share in shares] == ["100 %", "0.53 %", "2,500 %", "0.000012 %", "0 %"]
