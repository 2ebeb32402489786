"""A small invented file in every format, written from the formats' descriptions."""

import math
import struct
from functools import reduce
from operator import xor

import slingram


def lin(millisiemens, spacing, frequency):
    """Quadrature in ppm by McNeill's formula."""
    return 1e6 * 1e-3 * millisiemens * 2 * math.pi * frequency * 4e-7 * math.pi * spacing**2 / 4


def read(folder, content, name="survey.csv", **options):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return slingram.read(path, **options)


def noted(survey, words):
    return any(words in note for note in survey.notes)


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}"


def gga(second, minutes, talker="GP"):
    return sentence(
        f"{talker}GGA,1200{second:02}.00,33{minutes:08.5f},S,07030.00000,W,1,08,1.0,520.0,M,30.0,M,,"
    )


def _fix(second, counter, width):
    text = gga(second, 30 + 0.001 * second)
    pieces = [text[start : start + width - 1] for start in range(0, len(text), width - 1)]
    return [f"@{pieces[0]}", *(f"#{piece}" for piece in pieces[1:]), f"!{counter:>{width - 1}}"]


def _log(first, width, extra, readings):
    records = [first, "H test      1.000", "L7", "B       0.00", "AN            1.000", "Z14032024 09:00:00"]
    records += [*extra, f"*09:00:00.000{1000:>{width - 13}}"]
    for second, reading in enumerate(readings):
        records += [
            *_fix(second, 2000 + 1000 * second, width),
            reading + f"{2500 + 1000 * second:>{width - len(reading)}}",
        ]
    records += _fix(len(readings), 2000 + 1000 * len(readings), width)
    return "".join(f"{record:<{width}}\n" for record in records).encode("latin-1")


def _words(*words):
    return "T\x06" + struct.pack(">6H", *words, 230, 230).decode("latin-1")


# Vertical dipoles on the ranges 1000, 100 and 10, the last with the marker
R31 = _log("EM31MK2 W221GPS0000   3", 23, [], ["T\xa6-0100-0800", "T\xa4-1000+0400", "T\xe2+2000-0000"])
# 0x8000 is zero, and 256 counts are 10 mS/m. 0x0A, a line end, is among the bytes.
N38 = _log(
    "EM38MK2 W207GPS00002    3",
    25,
    ["O1     1.000      0.000", "O2     2.000      0.000", "O3     0.100      0.000"],
    [_words(0x8100, 0x8000, 0x8200, 0x8100), _words(0x8A00, 0x8000, 0x800A, 0x8000)],
)

TABLE = """station,x,y,height,orientation,spacing,frequency,inphase_ppm,quadrature_ppm,line
Süd 1,1000.5,2,0.5,HCP,1.18,30000,1200.25,2500.5,007
Süd 1,1000.5,2,0.5,VCP,1.18,30000,-1210,-2600,007
Süd 2,1002.5,2,0.5,PRP,1.18,30000,,2700.75,007
"""
EMAGPY = """x,y,elevation,VCP1.48f10000h1,HCP1.48f10000h1,HCP1.48f10000h1_inph,HCP1.48f10000h1_err,plot
0,0,10.5,20.5,-3.25,1.5,0.5,a
1,0,10.75,21.5,30.25,1.25,0.5,b
"""
CMD = """Latitude\tLongitude\tAltitude\tTime\tCond.1[mS/m]\tInph.1[ppt]\tCond.2[mS/m]\tInph.2[ppt]\t\
Cond.3[mS/m]\tInph.3[ppt]\tInv.Thick[m]\tNote
5330.000000N\t00300.000000W\t20.5\t23:59:59.50\t43.715\t1.5\t20.0\t2.0\t-5.0\t2.5\t0.5
5330.001000N\t00300.000000W\t20.5\t00:00:00.50\t24.871\t1.5\t21.0\t2.0\t-6.0\t2.5\t0.5\tgate
"""
GEM = """Line,Sample,X,Y,Mark,Status,Time[ms],Time[hhmmss.sss],I_450Hz,Q_450Hz,I_18330Hz,Q_18330Hz,QSum
 0, 1, 0.00, 0.00, 0,0, 36000000.0,100000.0,-1.5e+002, 2.5e+001, 3.0e+002, 9.0e+002, 9.25e+002
 0, 2, 0.50, 0.00, 0,1, 36000100.0,100000.1,-1.6e+002, 2.6e+001, 3.1e+002, 9.1e+002, 9.36e+002
"""
PROFILER = """Version,2.0
Units,Feet
Instrument Orientation,HDM inline
Frequencies,15000,5000
$$$
Record#, XCoord, YCoord, Time, InPhase[15000], Quad[15000], Conductivity[15000], InPhase[5000], Quad[5000], \
Conductivity[5000], Remark, Mark, Lat, Long, Alt, Tilt, Errors
   1,    0.000,   10.000,08:00:00.250,-2000 ,1000 ,23.1 ,-500 ,400 ,27.7 ,,,,,,,NO ERRORS
   2,    0.000,   20.000,08:00:01.250,-2100 ,1100 ,25.4 ,-510 ,410 ,28.4 ,,,,,,,NO ERRORS
"""
MAXMIN = """/COIL SEPARATION:100.0 METRES
LINE    10N
X   Y 110Hz_I 110Hz_Q 880Hz_I 880Hz_Q
0\t0\t1.5\t2.5\t10.5\t-4.5
0\t25\t1.6\t2.6\t10.6\t-4.6
LINE    20N
100\t0\t1.7\t2.7\t10.7\t-4.7
"""
PROMIS = """\tName\tX Rx(m)\tY Rx(m)\tZ Rx(m)\tTx<->Rx(m)\tLoop\tFreq.(Hz)\tPrimary Field(mGamma)\tHZ Ip(%)\t\
HZ Op(%)\tHZ Q(mGamma)\tHZ Ovld
\tA\t0.00\t0.00\t0.00\t50.00\tH\t110.0\t200.0\t1.50\t2.50\t1.00\t0
\tA\t0.00\t0.00\t0.00\t50.00\tH\t56320.8\t100.0\t-30.0\t-20.0\t1.00\t0
\tA\t25.00\t0.00\t0.00\t50.00\tH\t110.0\t200.0\t9.00\t9.00\t1.00\t1
\tA\t25.00\t0.00\t0.00\t50.00\tH\t56321.0\t100.0\t-31.0\t-21.0\t1.00\t0
"""
DUALEM = """x,y,z,t,HCPHQP,PRPHQP,HCP2QP,HCPHIP,HCP2IP
0,0,5,100.5,30,15,40,1.5,2.5
1,0,5,100.6,31,16,41,1.5,2.5
"""
DUALEM_XYZ = """\\Dualem Filename is test
\\..STN.SP..LINE.LP.HC2-mS/m..HI2-ppt.PC2-mS/m..PI2-ppt.HH.MM.SS......Lat......Lon
     1  N     1  E    30.00     1.50    15.00    -0.50 10 00 00 45.00000 9.00000
     2  N     1  E  3276.70     1.60    16.00    -0.60 10 00 01  0.00000 0.00000
     3  N     1  E    32.00     1.70    17.00    -0.70 10 00 02 45.00002 9.00000
"""
DUALEM_LOG = "\n".join(
    [
        gga(0, 30.0, "GN"),
        sentence("PDLM1,120000,+10.5,+1.50,+3.5,-2.50"),
        sentence("PDLM2,120000,+20.5,+1.60,+4.5,-2.60"),
        sentence("PDLMA,+12.1,+20.0,+0.1,-0.2"),
        gga(1, 30.001, "GN"),
        sentence("PDLM1,120001,+11.5,+1.50,+3.5,-2.50"),
        sentence("PDLM2,120001,+21.5,+1.60,+4.5,-2.60").replace("21.5", "91.5"),
        gga(2, 30.002, "GN"),
        "",
    ]
)
G31 = """GP31W V4.00 TEST    AB              0
L   5        BV1  N A.4           0
T   03/14/2024 09:00:00
SV10       0.000    25.000    -0.500 09:00:01.00
SH11       2.000   -26.000     0.750 09:00:02.00
"""
M38 = """EM38MK2 V1.00 TEST
L 1
SV01, 0.00, 30.0, 0.5, 20.0, 0.25, 21.0, 22.0, 09:00:01.00
SV01, 1.00, 31.0, 0.5, 21.0, 0.25, 21.0, 22.0, 09:00:02.00
"""
DAT31 = """/EAST, NORTH, QV1, IV1, TIME/
500000.0 5000000.0 25.0 1.5 09:00:01.000
500001.0 5000000.0 26.0 1.6 09:00:02.000
"""
EM34 = """Station,Distance (m),HD 10 m,VD 10 m,HD 20 m,VD 20 m,HD 40 m,VD 40 m,Remarks
A1,0,21,18,25,22,30,27,fence
A2,10,22,19,26,-3.5,,28,
"""

# Each file, and the options that it cannot be read without
FILES = {
    name: (content, {"instrument": "cmd-explorer"} if name == "CMD" else {})
    for name, content in dict(globals()).items()
    if name.isupper() and isinstance(content, str | bytes)
}
