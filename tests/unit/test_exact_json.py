import pytest

from orderbridge import exact_json


def test_numbers_come_back_as_they_were_written():
    text = '{"price":30.40,"tiers":[{"price":0.10000000000000000000000000000001}],"id":12345678901234567890}'
    assert exact_json.dumps(exact_json.loads(text)) == text


@pytest.mark.parametrize("text", ["NaN", "[Infinity]", "[" * 65 + "]" * 65, "[" * 100_000, "1e" + "9" * 30, b"\xff"])
def test_what_cannot_be_kept_exactly_is_refused(text):
    with pytest.raises(ValueError, match=r"not|nested|range"):
        exact_json.loads(text)


def test_a_repeated_key_is_named_at_any_depth_where_keys_must_be_unique():
    text = '[{"name": "a", "line": {"price": 1, "tax": 2, "pric\\u0065": 100}}]'
    assert exact_json.loads(text)[0]["line"]["price"] == 100
    with pytest.raises(ValueError, match="has the key 'price' twice"):
        exact_json.loads(text, unique_keys=True)
    assert exact_json.loads('[{"a": {"a": 1}}, {"a": 2}]', unique_keys=True) == [{"a": {"a": 1}}, {"a": 2}]
