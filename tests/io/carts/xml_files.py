"""Small files in the carts' XML formats. Each function returns the text."""

import base64
import struct
import zlib

import numpy as np

from tests.io.carts.ecg import BORN, MEASURED, PRIVATE, median_of

VALUES = tuple(MEASURED.values())


def tags(**children):
    return "".join(f"<{name}>{text}</{name}>" for name, text in children.items())


def measurements(names):
    return tags(**dict(zip(names.split(), VALUES, strict=True)))


def listed(lead, separator=","):
    words = [str(value) for value in lead.tolist()]
    lines = (separator.join(words[at : at + 100]) for at in range(0, len(words), 100))
    return f"{separator}\n\t\t".join(lines)


def muse(leads):
    def lead_data(name, lead):
        data = lead.astype("<i2").tobytes()
        return tags(
            LeadTimeOffset=0,
            LeadSampleCountTotal=len(lead),
            LeadAmplitudeUnitsPerBit="5.00",
            LeadAmplitudeUnits="MICROVOLTS",
            LeadID=name,
            LeadOff="FALSE",
            LeadOffsetFirstSample=0,
            LeadSampleSize=2,
            LeadDataCRC32=zlib.crc32(data),
            WaveFormData="\n" + base64.encodebytes(data).decode(),
        )

    def waveform(kind, leads, fs):
        all_leads = "".join(tags(LeadData=lead_data(*lead)) for lead in leads.items())
        return tags(Waveform=tags(WaveformType=kind, SampleBase=fs, SampleExponent=0) + all_leads)

    patient = tags(PatientID=PRIVATE, PatientAge=54, AgeUnits="YEARS", Gender="FEMALE")
    body = tags(
        PatientDemographics=patient + tags(DateofBirth=f"02-14-{BORN}", PatientLastName=PRIVATE),
        TestDemographics=tags(AcquisitionTime="05:06:07", AcquisitionDate="03-04-2021"),
        RestingECGMeasurements=measurements(
            "VentricularRate PRInterval QRSDuration QTInterval PAxis RAxis TAxis"
        ),
        Diagnosis=tags(DiagnosisStatement=tags(StmtText=PRIVATE)),
    )
    body += waveform("Median", median_of(leads), 250) + waveform("Rhythm", leads, 500)
    return '<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n' + tags(RestingECG=body)


def cardiosoft(leads):
    def waveforms(leads, count):
        return (
            f"<SampleRate>500</SampleRate>{tags(ChannelSampleCountTotal=count)}"
            '<Resolution units="uVperLsb">5</Resolution>'
        ) + "".join(
            f'<WaveformData lead="{name}">\n{listed(lead)}\n</WaveformData>'
            for name, lead in leads.items()
        )

    measured = measurements("VentricularRate PQInterval QRSDuration QTInterval PAxis RAxis TAxis")
    body = tags(
        ObservationDateTime=tags(Hour=5, Minute=6, Second=7, Day=4, Month=3, Year=2021),
        PatientInfo='<Age units="YEARS">54</Age>'
        + tags(PID=PRIVATE, BirthDateTime=tags(Year=BORN), Gender="FEMALE"),
        RestingECGMeasurements=measured + tags(MedianSamples=waveforms(median_of(leads), 50)),
        StripData=waveforms(leads, max(map(len, leads.values()))),
    )
    return tags(CardiologyXML=body)


def schiller(leads):
    def wavedata(kind, leads):
        resolution = tags(
            samplerate=tags(exponent=1, value=500), yres=tags(unitperbit="5.0", units="UV")
        )
        channels = (
            tags(name=name.upper(), data=listed(x), datastype="COMMASEPARATE", samplecount=len(x))
            for name, x in leads.items()
        )
        body = tags(type=kind, resolution=resolution) + "".join(tags(channel=c) for c in channels)
        return tags(wavedata=body)

    names = ("HR", "PQ", "QRS", "QT", "AXIS_P", "AXIS_QRS", "AXIS_T")
    event = wavedata("ECG_AVERAGES", median_of(leads)) + wavedata("ECG_RHYTHMS", leads)
    for name, value in zip(names, VALUES, strict=True):
        event += tags(annotation_global=tags(name=name, value=value))
    body = tags(
        patdata=tags(id=PRIVATE, birthdate=f"{BORN}0214", gender="FEMALE"),
        examdescript=tags(startdatetime=tags(date="20210304", time="050607000")),
        eventdata=tags(event=event),
    )
    return tags(**{"com.xiriuz.sema.xml.schillerEDI.SchillerEDI": body})


def aecg(leads):
    def sequence(code, value):
        return tags(component=tags(sequence=f'<code code="{code}"/>{tags(value=value)}'))

    def sequence_set(leads):
        body = sequence("TIME_ABSOLUTE", '<increment value="0.002" unit="s"/>')
        for name, lead in leads.items():
            scale = '<origin value="0" unit="uV"/><scale value="5" unit="uV"/>'
            body += sequence(f"MDC_ECG_LEAD_{name.upper()}", scale + tags(digits=listed(lead, " ")))
        return tags(component=tags(sequenceSet=body))

    def annotation(code, value, inside=""):
        return tags(component=tags(annotation=f'<code code="MDC_ECG_{code}"/>{value}{inside}'))

    def annotation_set(body, author="assignedDevice"):
        by = tags(author=tags(assignedEntity=tags(**{author: tags(name=PRIVATE)})))
        return tags(subjectOf=tags(annotationSet=by + body))

    codes = ["HEART_RATE", "TIME_PD_PR", "TIME_PD_QRS", "TIME_PD_QT"]
    codes += [f"ANGLE_{wave}_FRONT" for wave in ("P", "QRS", "T")]
    measured = "".join(
        annotation(code, f'<value value="{value}"/>')
        for code, value in zip(codes, VALUES, strict=True)
    )
    # None of these is the cart's QT of the whole ECG.
    other_qt = annotation("TIME_PD_QT", '<value value="333" unit="ms"/>')
    of_one_lead = annotation("WAVC", other_qt, tags(support='<code code="MDC_ECG_LEAD_II"/>'))
    of_one_beat = annotation("BEAT", other_qt)
    by_a_reader = annotation_set(other_qt, "assignedPerson")

    median = '<code code="REPRESENTATIVE_BEAT"/>' + sequence_set(median_of(leads))
    median += by_a_reader + annotation_set(of_one_lead + measured)
    series = (
        '<code code="RHYTHM"/><effectiveTime><low value="20210304050607.000"/></effectiveTime>'
        + sequence_set(leads)
        + annotation_set(of_one_beat + annotation("RHY", '<value code="MDC_ECG_RHY_SINUS_RHY"/>'))
        + tags(derivation=tags(derivedSeries=median))
    )
    person = f'{tags(name=PRIVATE)}<administrativeGenderCode code="F"/><birthTime value="{BORN}"/>'
    age = '<code code="21612-7"/><value value="54" unit="a"/>'
    body = tags(
        componentOf=tags(trialSubject=tags(subjectDemographicPerson=person)),
        controlVariable=tags(relatedObservation=age),
        component=tags(series=series),
    )
    return f'<AnnotatedECG xmlns="urn:hl7-org:v3">{body}</AnnotatedECG>'


def lzw(data):
    table, codes, run = {bytes([value]): value for value in range(256)}, [], b""
    for byte in (bytes([value]) for value in data):
        if run + byte not in table:
            codes.append(table[run])
            if len(table) < 1023:
                table[run + byte] = len(table)
            run = b""
        run += byte
    bits = "".join(f"{code:010b}" for code in (*codes, table[run], 1023))
    return np.packbits([int(bit) for bit in bits]).tobytes()


def xli_block(lead):
    overshoots = -np.diff(lead.astype(int), 2)
    stored = np.concatenate([lead[:2], overshoots[1:] + 64, [64]]).astype(">i2").tobytes()
    block = lzw(stored[0::2] + stored[1::2])
    return struct.pack("<Ihh", len(block), 1, overshoots[0]) + block


def philips(leads, version="1.04"):
    i, ii, iii, avr, avl, avf, *others = leads.values()
    residuals = (ii - i - iii, -((i + ii) // 2) - avr, (i - iii) // 2 - avl, (ii + iii) // 2 - avf)
    data = b"".join(map(xli_block, (i, ii, *residuals, *others, 0 * i)))
    axes = "pfrontaxis qrsfrontaxis tfrontaxis"
    signal = tags(samplingrate=500, acquisitiontype="STD-12", bitspersample=16)
    if version == "1.03":
        signal += tags(signalresolution=5)
        settings = 'compressflag="True" compressmethod="XLI"'
        measured = measurements(f"heartrate meanprint meanqrsdur meanqtint {axes}")
        interpretation = tags(interpretationmeasurements=measured)
    else:
        settings = f'compression="XLI" resolution="5" leadlabels="{" ".join(leads)}"'
        interpretation = tags(
            globalmeasurements=measurements(f"heartrate print qrsdur qtint {axes}")
        )
    for code in ("SR    ", f"Mr {PRIVATE}", "LVH1"):
        interpretation += tags(statement=tags(statementcode=code, leftstatement=PRIVATE))
    patient = tags(patientid=PRIVATE, age=tags(dateofbirth=f"{BORN}-02-14", years=54), sex="Female")
    return (
        '<restingecgdata xmlns="http://www3.medical.philips.com">'
        f'<dataacquisition date="2021-03-04" time="05:06:07">{tags(signalcharacteristics=signal)}'
        f"</dataacquisition>{tags(patient=tags(generalpatientdata=patient))}"
        f"{tags(internalmeasurements=tags(qrsdur=77))}"
        f"{tags(interpretations=tags(interpretation=interpretation))}<waveforms>"
        f'<parsedwaveforms dataencoding="Base64" durationperchannel="{2 * len(i)}" {settings}>'
        f"{base64.encodebytes(data).decode()}</parsedwaveforms></waveforms></restingecgdata>"
    )
