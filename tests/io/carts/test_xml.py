import http.server
import re
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpu_delin.errors import NoEcgError, RecordError
from gpu_delin.io.readers.xml import document, xli
from tests.io.carts import xml_files
from tests.io.carts.ecg import EIGHT, PRIVATE, assert_holds, eight_leads, twelve_leads
from tests.io.carts.files import WRITERS, write
from tests.io.recordings import read


def edited(folder, name, pattern, replacement, count=0):
    text = WRITERS[f"{name}.xml"](eight_leads() if name == "muse" else twelve_leads())
    text, made = re.subn(pattern, replacement, text, count=count, flags=re.DOTALL)
    assert made
    return write(folder / "r.XML", text)


@pytest.mark.parametrize(
    ("encoding", "declared", "name"),
    [
        ("latin-1", "ISO-8859-1", "Müller"),
        ("cp1252", "Windows-1252", "Šimek"),
        ("utf-8-sig", "UTF-8", "Müller"),
        ("utf-16", "UTF-16", "Müller"),
        ("utf-16-le", "UTF-16", "Müller"),
        ("gb2312", "GB2312", "王"),
        ("shift_jis", "Shift_JIS", "山田"),
    ],
)
def test_encodings(tmp_path, encoding, declared, name):
    prolog = f'<?xml version="1.0" encoding="{declared}"?>\r\n<!-- {"<ECG>" * 3000} -->'
    text = prolog + xml_files.muse(eight_leads()).replace(PRIVATE, name)
    assert_holds(read(write(tmp_path / "r.xml", text.encode(encoding))), twelve_leads())


@pytest.mark.parametrize(
    "text",
    [
        "<notes/>",
        "<PSGAnnotation><RestingECG/></PSGAnnotation>",
        '<!DOCTYPE HealthData [<!ENTITY a "b">]><HealthData>' + "<Record>" * 200_000,
    ],
    ids=["tiny", "annotations", "large"],
)
def test_other_xml_is_skipped(tmp_path, text):
    with pytest.raises(NoEcgError, match="not an ECG of GE MUSE"):
        read(write(tmp_path / "r.xml", text))


@pytest.mark.parametrize(
    ("name", "pattern", "replacement", "message"),
    [
        ("muse", "RestingECG>", "ECG>", "Mortara ELI"),
        ("muse", ">Rhythm<", ">Median<", "no rhythm strip"),
        ("muse", ">Median<", ">Rhythm<", "several rhythm strips"),
        ("muse", "SampleSize>2", "SampleSize>4", "other than 16 bits"),
        ("muse", "(V6</LeadID>.*?FirstSample>)0", r"\g<1>1250", "begin at different times"),
        ("muse", r"CRC32>\d+", "CRC32>1", "do not match their checksum"),
        ("muse", "Total>600", "Total>601", "600 samples, which is not the number"),
        ("muse", "SampleBase>500", "SampleBase>XX", "no valid sampling rate"),
        ("cardiosoft", "StripData", "FullDisclosure", "no StripData"),
        ("cardiosoft", "StripData", "ExerciseMeasurements", "exercise test"),
        ("cardiosoft", r'(lead="V6">\n)-?\d+', r"\1", "599 samples"),
        ("cardiosoft", r'(lead="V6">\n-?\d+,)-?\d+', r"\1 ", "not all whole numbers"),
        ("cardiosoft", r'(lead="V6">\n)-?\d+', r"\g<1>99999999999", "not all whole numbers"),
        ("philips104", 'compression="XLI"', "", "uncompressed"),
        ("philips103", 'compressflag="True"', 'compressflag="False"', "uncompressed"),
        ("philips103", "bitspersample>16", "bitspersample>14", "other than 16 bits"),
        ("philips103", "STD-12", "EASI", "six limb leads"),
        ("philips104", 'labels="I II III aVR', 'labels="aVL I -aVR II', "six limb leads"),
        ("philips104", 'V6"', 'V6 V7 V8"', "end before the last lead"),
        ("philips104", 'channel="1200"', 'channel="1300"', "not have the stated length"),
        ("philips104", 'channel="1200"', 'channel="99999999"', "more than the limit"),
        ("aecg", '"RHYTHM"', '"REPRESENTATIVE_BEAT"', "no rhythm series"),
        ("aecg", "<component><series>.*</series></component>", r"\g<0>\g<0>", "several rhythm"),
        ("aecg", "<sequenceSet>.*?</sequenceSet>", r"\g<0>\g<0>", "several sequence sets"),
        ("aecg", "<digits>.*?</digits>", '<digits externalFile="a"/>', "in another file"),
        ("aecg", r"(_V6.*?<digits>)-?\d+", r"\1", "different lengths"),
        ("aecg", 'unit="s"', 'unit="h"', "no increment"),
        ("schiller", "ECG_RHYTHMS", "ECG_AVERAGES", "no rhythm strip"),
        ("schiller", "COMMASEPARATE", "BASE64", "not comma-separated"),
        ("schiller", "exponent>1", "exponent>2", "exponent"),
    ],
)
def test_variants_and_damage_are_named(tmp_path, name, pattern, replacement, message):
    with pytest.raises(RecordError, match=message) as failure:
        read(edited(tmp_path, name, pattern, replacement))
    assert not isinstance(failure.value, NoEcgError)


@pytest.mark.parametrize(
    ("name", "pattern", "replacement"),
    [
        ("muse", "5.00", "5,00"),
        ("muse", ">500</SampleBase><SampleExponent>0", ">5</SampleBase><SampleExponent>2"),
        ("muse", r"<LeadDataCRC32>\d+</LeadDataCRC32>", ""),
        ("cardiosoft", "\n</Wave", ",\n</Wave"),
        ("aecg", 'value="0.002" unit="s"', 'value="2" unit="ms"'),
        ("aecg", 'value="5" unit="uV"', 'value="0.005" unit="mV"'),
        ("aecg", 'value="400"', 'value="0.4" unit="s"'),
        ("aecg", "TIME_ABSOLUTE", "TIME_RELATIVE"),
        ("aecg", 'HEART_RATE"/><value value="75"', 'TIME_PD_RR"/><value value="800"'),
    ],
)
def test_other_spellings(tmp_path, name, pattern, replacement):
    record = read(edited(tmp_path, name, pattern, replacement))
    assert_holds(record, twelve_leads())
    assert (record.metadata.cart_heart_rate_bpm, record.metadata.cart_qt_ms) == (75, 400)


def test_limb_leads_follow_the_gains_of_both_their_sources(tmp_path):
    leads = eight_leads()
    text = xml_files.muse(leads | {"II": leads["II"] // -2})
    text = re.sub(r"5\.00(?=(<[^>]*>\w*){3}<LeadID>II<)", "-10", text)
    assert_holds(read(write(tmp_path / "r.xml", text)), twelve_leads())


def test_an_unknown_unit_gives_no_amplitudes(tmp_path):
    assert np.isnan(read(edited(tmp_path, "schiller", ">UV<", ">?<")).mv_per_unit).all()


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [("(V6</LeadID><LeadOff>)FALSE", r"\1TRUE"), ("(V6</LeadID>.*?<WaveFormData>)[^<]*", r"\1")],
)
def test_muse_says_that_a_lead_was_off(tmp_path, pattern, replacement):
    assert set(twelve_leads()) - set(
        read(edited(tmp_path, "muse", pattern, replacement)).leads
    ) == {"V6"}


def test_text_in_place_of_a_leads_name_is_dropped(tmp_path):
    assert read(edited(tmp_path, "muse", ">V6<", f">{PRIVATE}<")).leads[:8] == (*EIGHT[:7], "ch7")


@settings(max_examples=30)
@given(st.lists(st.integers(-4000, 4000), min_size=3, max_size=40), st.integers(1, 80))
def test_xli_returns_what_was_encoded(values, repeats):
    noise = np.random.default_rng(0).integers(0, 1 + repeats % 2 * 50, len(values) * repeats)
    lead = np.repeat(values, repeats) + noise
    np.testing.assert_array_equal(next(xli.decode(xml_files.xli_block(lead), len(lead))), lead)


@pytest.fixture
def server():
    """Yield a loopback server's address, and the paths that it was asked for."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{listening.server_port}", asked
        listening.shutdown()


def test_no_dtd_is_loaded(tmp_path, server):
    address, asked = server
    broken = write(tmp_path / "restecg.dtd", "<<< loading this is an error")
    for place in (broken.as_uri(), f"{address}/restecg.dtd"):
        assert_holds(read(edited(tmp_path, "muse", "restecg.dtd", place)), twelve_leads())
    assert asked == []


def test_entities_are_refused_unread(tmp_path, server):
    address, asked = server
    broken = write(tmp_path / "entity", "<<< loading this is an error").as_uri()
    laughs = "".join(f'<!ENTITY e{n} "{f"&e{n + 1};" * 10}">' for n in range(12))
    for declarations in (
        f'<!ENTITY e0 SYSTEM "{broken}">',
        f'<!ENTITY e0 SYSTEM "{address}/e">',
        f'<!ENTITY % p SYSTEM "{broken}"> %p;',
        f'<!ENTITY % p SYSTEM "{address}/p"> %p;',
        laughs + '<!ENTITY e12 "ha">',
    ):
        path = edited(tmp_path, "muse", 'SYSTEM "restecg.dtd"', f"[{declarations}]")
        with pytest.raises(RecordError, match="declares entities"):
            read(write(path, path.read_text().replace(PRIVATE, "&e0;")))
    assert asked == []


def test_limits(tmp_path, monkeypatch):
    with pytest.raises(RecordError, match="limit on nesting"):
        read(edited(tmp_path, "muse", PRIVATE, "<a>" * 3000 + "</a>" * 3000, count=1))
    wide = edited(tmp_path, "muse", PRIVATE, "<a/>" * 300_000, count=1)
    assert_holds(read(wide), twelve_leads())
    for limit in ("MAX_XML_NODES", "MAX_XML_BYTES"):
        with monkeypatch.context() as patch:
            patch.setattr(document, limit, 200_000)
            with pytest.raises(RecordError, match="limit of 200,000"):
                read(wide)
