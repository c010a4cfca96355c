import pytest

NAMES = {
    "cp932": ["東京", "気温", "田中,佐藤,鈴木", "試料1,試料2,試料3", "横浜,神戸,仙台,つくば"],
    "euc_jp": ["横浜,神戸,仙台,つくば"],
    "gbk": ["北京,上海", "样品1,样品2", "张三,李四,王五", "深圳,处理,温度"],
    "cp950": ["台北,台中,高雄"],
    "cp949": ["서울,부산,대구", "강릉", "곗똬 뭏붇"],
    "cp1251": ["Москва", "Омск,Уфа", "Проба 1,Проба 2"],
    "koi8_r": ["Москва,Казань,Пермь"],
    "cp866": ["Москва,Казань,Пермь"],
    "cp1253": ["Αθήνα,Πάτρα"],
    "cp1250": [
        "Łódź,Kraków",
        "Gdańsk,Toruń",
        "Częstochowa",
        "Győr,Pécs",
        "Szőlő,Fűz",
        "Erdős",
        "Děčín,Přerov",
    ],
    "iso8859_2": ["Świnoujście,Dąbrowa,Łódź"],
    "cp1254": ["İzmir,Eskişehir", "Muğla,Şanlıurfa", "Aydın", "Muğla", "Doğan"],
    "cp1252": [
        *("µg", "°C,m³/h,±5", "£,€", "É1,É2", "Größe", "José,Müller,Søren,François", "Forlì,Cantù"),
        *("Muñoz,León", "Camões,São Paulo", "Nîmes,Sète,Bœuf,Forêt", "Reykjavík,Ísafjörður,Þórshöfn"),
        *("Võru", "Nõo", "Tõnu,José,Jõhvi", "Sigurður", "Daði,Þorsteinn", "Dagný,Hafnarfjörður"),
        *("£m", "mean±sd", "fœtus", "Høiby,Røa", "lunedì_1"),
    ],
}


def table(ids):
    return "id,1,2,3\n" + "".join(f"{name},1.2345678,2.3456789,3.4567891\n" for name in ids)


@pytest.mark.parametrize(
    ("encoding", "names"), [(encoding, names) for encoding, lists in NAMES.items() for names in lists]
)
def test_a_few_names_among_many_digits(read, encoding, names):
    ids = [*(f"c{i}" for i in range(50)), *names.split(",")]
    result = read(table(ids).encode(encoding))
    assert list(result.curves) == ids
    assert "give --encoding" in result.source.warnings[0]


def test_the_option_mends_a_wrong_guess(read):
    content = table(["Kőrös"]).encode("cp1250")
    assert "'Kõrös' looks wrong" in read(content).source.warnings[0]
    assert list(read(content, encoding="cp1250").curves) == ["Kőrös"]
