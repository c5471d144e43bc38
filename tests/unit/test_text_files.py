import pytest

from orderbridge_cli import config_file
from orderbridge_cli.errors import CommandError
from orderbridge_cli.text_files import decode, read_json

ELSEWHERE = {
    "cp1250": "Přerov Kč člen březen Plzeň vodě dům hřbitov určte Jiří loďka "
    "Łódź się usługa może Gdańsk będzie być ilość",
    "iso8859-2": "Školení žena śruba mąka síť",
    "cp1254": "Işık İzmir yağ kullanım Şubat",  # noqa: RUF001
    "cp1251": "Счёт да в Москва",
    "koi8-r": "Счет",
    "cp852": "Novák Přerov",
}


@pytest.mark.parametrize(("encoding", "word"), [(name, w) for name, words in ELSEWHERE.items() for w in words.split()])
def test_one_word_of_another_code_page_is_not_taken_for_western(encoding, word):
    data = f"a\n1,{word},2".encode(encoding)
    with pytest.raises(ValueError, match="--encoding"):
        decode(data)
    assert decode(data, encoding) == f"a\n1,{word},2"


@pytest.mark.parametrize(
    "text",
    [
        "Relevé de décembre ¦Id§ ¨NewGuid()",
        "Größe für Müller",
        "España, São Paulo",
        "Søren, Malmö, Århus",
        "crème à 5 €, £3, 20 m²",
    ],
)
def test_plainly_western_text_needs_no_option(text):
    assert decode(text.encode("cp1252")) == text


def test_a_refusal_names_the_line_and_shows_how_each_encoding_reads():
    with pytest.raises(ValueError, match=r'(?s)line 100001 .*--encoding cp1250 \(Central European\) reads "Přerov"'):
        decode(("café\n" * 100_000 + "Přerov").encode("cp1250"))


def test_a_json_file_with_a_repeated_key_is_refused(tmp_path):
    (path := tmp_path / "lines.json").write_text('[{"price": 1, "price": 100}]')
    with pytest.raises(CommandError, match=r"lines\.json: has the key 'price' twice"):
        read_json(path)


def test_an_encoding_applies_only_to_the_configuration_file_that_is_not_unicode(tmp_path):
    (path := tmp_path / "o.toml").write_text('[provisioner]\nsecret = "ř${WORD}"', "utf-8")
    (tmp_path / "o.env").write_text("WORD=Přerov", "cp1250")
    with pytest.raises(CommandError, match=r"o\.env: line 1 .*--encoding"):
        config_file.provisioner_secret(path)
    assert config_file.provisioner_secret(path, "cp1250") == "řPřerov"
