"""What a line of English mentions of a table's centre, frame, time scale and units."""

import re

from halo.formats.trajectories import time_words

BODIES = (
    r"(?:earth[- ]moon|solar system|(?:venus|mars|jupiter)(?: system)?) barycent(?:er|re)|"
    r"barycent(?:er|re)|emb|ssb|earth|moon|luna|sun|"
    r"mercury|venus|mars|jupiter|saturn|uranus|neptune|pluto|phobos|europa|titan|enceladus|(?:em|se)?l[1-5]"
)
_ADJECTIVES = {"seleno": "moon", "luno": "moon", "luni": "moon", "helio": "sun", "geo": "earth", "lunar": "moon"}
_ADJECTIVES |= {"areo": "mars", "jovi": "jupiter", "zeno": "jupiter", "bary": "barycenter"}
_QUANTITIES = "(?:state|position|vector|coordinate)s?"
_CENTERS = re.compile(
    rf"\b({BODIES}|\w{{1,20}})[- ]cent(?:e?red|ric)\b(?! (?:on|at))|\b({BODIES})-relative (?={_QUANTITIES})"
    r"|\b(seleno|luno|luni|helio|geo|bary|areo|topo|jovi|zeno)centric"
    rf"|\b(?:relative to|with respect to|w\.?r\.?t\.?|{_QUANTITIES} about|"
    r"cent(?:e?red) (?:on|at)|origin (?:at|is)|"
    rf"cent(?:er|re|ral body) is|measured from) (?:the )?(?:cent(?:er|re) of (?:the )?)?({BODIES})\b"
    rf"|(?<![-\w])({BODIES}|lunar) ?(?:m?j2000|eme2000|icrf|inertial)"
)
_EQUATORIAL = r"m?j ?2000(?:\.0|eq)?|eme ?2000|eme2k|icr[fs]\d?|gcr[fs]|equatorial"
_ECLIPTIC = re.compile(
    r"\b(?:(?:(?:j2000(?:\.0)?|icrf)\W{1,3}(?:mean )?)?ecliptic"
    r"(?:(?: plane| frame)?(?: and mean equinox)?(?: of)?\W{0,3}(?:j2000(?:\.0|icrf)?|icrf))?|eclipj2000|mj2000ec)\b"
)
_EQUATOR = re.compile(r"\b(?:eme ?2000|eme2k|[ig]cr[fs]\d?|equatorial|m?j2000eq)\b")  # J2000 may be just an equinox

# The ecliptic is often spoken of for other reasons. These wordings say that it is the plane of the data.
_DATA = rf"(?:{_QUANTITIES}|components?|data|values|velocit(?:y|ies)|xyz|ephemeris|columns)"
_LONE_ECLIPTIC = (
    r" ?(?:(?:in|on|to|relative to|with respect to|w\.?r\.?t\.?) )?(?:the )?(?:mean )?ecliptic(?: plane)?"
    r" ?(?:$|[,;.:()\[\]]|- |in (?:km|m|au)\b)"
)
_DECLARES_ECLIPTIC = re.compile(
    rf"ecliptic(?: plane)?[- ](?:{_DATA}|frame|axes|system|reference|cartesian|rectangular|inertial|[xyz]|and)\b"
    r"|ecliptic(?: plane)? (?:is used|(?:as|is) (?:the )?(?:reference|fundamental|principal|x-?y))"
    rf"|(?:\b{_DATA}(?: \(.{{1,20}}\)| of \w+)?(?: are| is)?|\b(?:given|expressed|referred|referenced|uses?|using)"
    rf"|cent(?:e?red|ric)|\b(?:frame|axes|plane|system) (?:is|are)){_LONE_ECLIPTIC}"
    r"|eclipj2000|mj2000ec|(?:j2000(?:\.0)?|icrf)\W{1,3}(?:mean )?ecliptic"
    r"|ecliptic(?: plane)?(?: of)?\W{0,3}(?:j2000|icrf)"
)
_LISTS_ECLIPTIC = re.compile(rf"(?:\b(?:km|au)|^|[,;:=(\[]|\. | -){_LONE_ECLIPTIC}")  # as in 'Probe (km, ecliptic)'
_ASIDE = re.compile(r"\d ?(?:km|deg|°)|\b(?:amplitude|also)")  # in such a line, it may qualify something else
_BESIDE_ECLIPTIC = re.compile(r"\b(?:near|close to|along|(?:lie|stay|remain)s? (?:with)?in) the (?:\w+ )?ecliptic")
_TILTED = "lunar|moon|venus|mars|martian|jupiter|jovian|sun|solar"  # each has an equator of its own
_OTHER_FRAMES = re.compile(
    r"\b(?:tod|mod|teme|tete|cirs|pef|itr[fs]\w*|ecef|ecr|ecf|wgs ?84|(?:eclip)?b1950|m50|fk4|"
    r"galactic(?! cosmic)|gs[em]|"
    r"(?:true|mean|teme)?[- ]?(?:ecliptic(?: and (?:mean |true )?equinox)? ?)?(?<!out[- ])of[- ]?(?:date|epoch)|"
    r"(?:(?:earth|moon|body)[- ]?)?fixed(?![- ](?:step|time|interval|width|rate|thrust|mass|attitude|area|point|bug))|"
    r"(?:rot(?:ating|ational)|synodic)(?![- ](?:resonan|period|month|cycle|rate|day))|"
    r"true ?ecliptic|principal ?axes|meanearth|perifocal|"
    r"pulsating|lvlh|rtn|ric|rsw|vn[bc]|iau \w+|moon (?:pa|me)|selenographic|topocentric|"
    rf"(?:{_TILTED})(?:'s)?(?:[- ]cent\w+)? (?:mean |true )?equator\w*(?: of j2000)?|"
    r"[mv]me ?(?:2000)?|marsiau|mean ecliptic of (?!j?2000)\w+|"
    r"true (?:equator|equinox)|mean orbit of j?2000|emo ?2000|rlp|hae|heeq|"
    r"invariable plane|laplace plane|[tm]o[de]e[qc]|j1950|j(?!2000)20\d\d|gtod|tirs|hci|hee)\b"
)
_BODY_INERTIAL = re.compile(  # such axes often follow the body's equator
    r"\b(?:(?:moon|lunar|venus|mars|jupiter)[- ](?:cent\w+[- ])?inertial|[mlvj]ci)\b"
)
_GMAT_SYSTEM = re.compile(rf"\b({BODIES})(?=m?j2000|icrf|fixed|inertial|[tm]o[de]e[qc])")
_CENTER_HEDGE = re.compile(  # with these, a centre that is named may be that of a later orbit, a distance or a model
    r"\b(?:to|into|towards?|from|after|before|then) (?:an? |the )?\w+[- ]?cent(?:e?red|ric) (?:orbit|phase|cruise|traj)"
    r"|\d ?(?:km|km/s|m/s|au) \(?(?:relative to|with respect to|w\.?r\.?t|\w+[- ]?cent(?:e?red|ric)\))"
    r"|cent(?:e?red|ric) \w+ (?:is |was )?used for"
)
_FRAME_HEDGE = re.compile(  # beside these, a frame that is named may not be that of the data
    r"\b(?:not|no|converted|rotated|transformed|originally|instead|formerly)\b"
    r"|\b(?:(?:inclin|tilt|angle|deg)\w*(?: \S+){0,3} (?:to|from)|above|below|out of|cross\w*) the ecliptic"
)
_PERSON = re.compile(r"\b(?:Tai|Tod|Ric|Hae|Hee)\b(?= (?!Time|Frame|Coord)[A-Z][a-z])|(?<=by )(?:Tai|Tod|Ric)\b")
_ZONE = re.compile(r"\b(?:utc|gmt) ?[-+] ?\d[\d:]*")
_ZONE_NAME = re.compile(r"\b(?:local|beijing|moscow|eastern|pacific|standard|summer|daylight) time\b(?! (?:of|at) )")

# The scale or zone after the time at which a file was made says nothing of its rows, and that of an event may not.
_TIME_OF_DAY = r"\d:\d\d[\d:.]{0,16}(?: ?[ap]m)? ?\(?"
_WRITTEN_ON = re.compile(
    r"(\b(?:creat|generat|writ|export|download|print|sav|retriev|modif|updat|produc|prepar|run on|made)\w*\b.{0,200}?"
    rf"{_TIME_OF_DAY})(?:{_ZONE.pattern}|{_ZONE_NAME.pattern}|(?:{'|'.join(time_words.SCALE_WORDS)})\b)"
)
_EVENT_ZONE = re.compile(rf"({_TIME_OF_DAY})({_ZONE.pattern})")
_SPAN = re.compile(r"\b(?:start|begin|stop|end|epoch|span|t0|from)")  # these dates are the rows' own
_LIGHT_TIME = re.compile(
    rf"light[- ]?time[- ]correct|corrected for (?:light|aberration)|\b(?:apparent|astrometric) {_QUANTITIES}"
    r"|\b(?:aberration|abcorr)[\w ]{0,20}\W+x?(?:lt|cn)\b"
)
_DENIAL = re.compile(r"\b(?:no|not|none|without|off|false|geometric)\b")
LENGTH = r"km|kilomet(?:er|re)s?|met(?:er|re)s?|m|au|ft|feet|mi|miles?|nmi?|cm|mm|earth radii|[ld]u"
SPEED = re.compile(rf"(?<![\d.] )(?<![\w.])({LENGTH}) ?(?:/|per |-) ?(s|secs?|seconds?|h|hr|hours?|min|d|days?|tu)\b")
_LENGTH_IN_PROSE = re.compile(rf"(?:\bin |[(\[]|\bunits?\W+(?:are |of )?)({LENGTH})\b")

# Wordings that name a frame or a scale, whatever the name may be. They count where nothing known is named.
_AXES = r"(?:reference |coordinate )?(?:frame|axes|coordinate system)"
_NAME = r"([\w'-]+(?: [\w'-]+){0,3}?)"
_TIMES_ARE = (
    r"(?:\b(?:time|epoch|date)(?:s|[- ]?(?:stamp|tag)s?)|^\W*time)"
    r"(?: ?[:=(] ?| (?:are|is) | (?=in |given )|(?<=all times) )"
    r"(?:(?:all|given|expressed|recorded|shown) )?(?:in )?"
)
_NAMINGS = {
    "frame": re.compile(
        rf"\bin (?:the |an? )?{_NAME} (?:{_AXES}|coordinates)\b"
        rf"|(?:^\W*|\b{_QUANTITIES}\b.{{0,30}} )(?:in|on|to) the {_NAME} plane\b"
        rf"|(?<!time )\b(?:{_AXES}|(?:reference|principal|fundamental|x-?y) plane)"
        r"(?: of reference| used| \(\w+\))? ?(?:[:=] ?|is |are )(?:the |an? )?([a-z][\w-]*)"
        r"|^plane ?[:=] ?([a-z][\w -]+)"
        r"|^(?:ref(?:erence)? ?frame|frame|coordinate ?system)[ -]+([a-z][\w-]*)$"
        rf"|^[a-z]+-\S+: +{_NAME} position\b"  # the title of one of STK's reports
    ),
    "scale": re.compile(
        r"\b(?:time|epoch)[- ]?(?:scale|system|standard)(?: used)? ?(?:[:=] ?|is )(?:the )?([a-z][\w-]*)"
        r"|^time ?(?:scale|system)[ -]+([a-z][\w-]*)$"
        rf"|{_TIMES_ARE}(?:{_NAME} time\b|((?:africa|america|asia|australia|europe|pacific|us)/\w+))"
        r"|\bin the ([\w-]+) time[- ]?(?:scale|system)"
    ),
}
_ABOUT_FRAMES = "note|tool|count|kernel|doc|defin|manual|guide|memo|convention|spec|page|librar|rate"
_ACRONYMS = {  # in their own case
    "frame": re.compile(rf"\b([A-Z][A-Z\d_]{{1,19}}) (?!FRAME|AXES)(?i:{_AXES}\b(?! (?:{_ABOUT_FRAMES})))"),
    "scale": re.compile(rf"(?i:{_TIMES_ARE})([A-Z]{{2,5}}\d?[A-Z]?)\b(?![-/:]\w| (?:[A-Z]{{2}}|\d|(?:at|to)\b))"),
}
_NAMED_ZONE = re.compile(rf"{_TIMES_ARE}({'|'.join(sorted(time_words.ZONE_NAMES))})\b")
_PLAIN_WORDS = re.compile(  # these name no particular frame or scale
    rf"\b(?:{BODIES}|cent\w+|\w+centric|inertial|eci|cartesian|rectangular|xyz|3-?d|same|this|that|usual|reference|"
    r"non-?rotating|equator|default|standard|and|time|universal|zulu|elapsed|mission|real|local|"
    r"ut|gmt|iso|isot|rfc|ccsds|m?jd|doy|met|scet|tb[cd]|greenwich mean|unix|posix|na|none|days?|sec)\b|\W"
)
FRAME_WORDS = re.compile(rf"{_EQUATORIAL}|eci|inertial|{_ECLIPTIC.pattern}|{_OTHER_FRAMES.pattern}")


def _frames(prose: str) -> list[str]:
    found = [name.strip().upper() for name in _OTHER_FRAMES.findall(prose)]
    rest = _OTHER_FRAMES.sub(" ", prose)
    found += ["ecliptic"] if _ECLIPTIC.search(rest) else []
    rest = _ECLIPTIC.sub(" ", rest)
    if re.search(rf"(?<!past )(?<!since )\b(?:{_EQUATORIAL})\b", rest):
        found.append("J2000")
    return found or _BODY_INERTIAL.findall(rest)


def _plain(line: str) -> str:
    """In lower case, and with spaces between all words."""
    return line.lower().replace("_", " ")


def with_doubts(aspect: str, values: list[str], line: str) -> list[str]:
    """What a line mentions of an aspect, and the default too if its wording leaves open which holds for the data."""
    if aspect == "frame" and values != ["J2000"] and _FRAME_HEDGE.search(_plain(line)):
        return [*values, "J2000"]
    if aspect == "center" and values != ["earth"] and _CENTER_HEDGE.search(_plain(line)):
        return [*values, "earth"]
    return values


def declares_ecliptic(line: str) -> bool:
    """Whether a line that names the ecliptic gives it as the plane of the data."""
    prose = _plain(line).strip()
    listed = _LISTS_ECLIPTIC.search(prose) and not _ASIDE.search(prose)
    return bool(listed or _DECLARES_ECLIPTIC.search(prose)) and not _BESIDE_ECLIPTIC.search(prose)


def mentions(line: str) -> dict[str, list[str]]:
    """For each aspect, the values that a line of prose names."""
    prose = time_words.spelt_out(_GMAT_SYSTEM.sub(r"\1 ", _plain(_PERSON.sub("", line))))
    prose = _WRITTEN_ON.sub(r"\1", prose)
    bodies = ["".join(groups) for groups in _CENTERS.findall(prose)]
    speeds = [f"{length}/{time}" for length, time in SPEED.findall(prose)]
    found = {
        "center": [_ADJECTIVES.get(body, body) for body in bodies],
        "frame": _frames(prose),
        "scale": time_words.scales_in(prose),
        "equator": _EQUATOR.findall(prose)[:1],
        "own_axes": re.findall(r": +(inertial) position", prose),  # in STK, those of the central body
        "zone": _ZONE.findall(prose if _SPAN.search(prose) else _EVENT_ZONE.sub(r"\1", prose)),
        "event_zone": [zone for _, zone in _EVENT_ZONE.findall(prose)],
        "zone_name": _ZONE_NAME.findall(prose)[:1],
        "light_time": [] if _DENIAL.search(prose) else _LIGHT_TIME.findall(prose),
        "unit": _LENGTH_IN_PROSE.findall(SPEED.sub(" ", prose)),
        "velocity_unit": speeds,
    }
    for aspect, pattern in _NAMINGS.items():
        names = ["".join(groups) for groups in pattern.findall(prose)]
        names += _ACRONYMS[aspect].findall(line)
        if not found[aspect]:
            found[f"unknown_{aspect}"] = [name for name in names if _PLAIN_WORDS.sub("", name.lower())]
    if not found["scale"]:
        found["unknown_scale"] += _NAMED_ZONE.findall(prose)
    return {aspect: list(dict.fromkeys(values)) for aspect, values in found.items() if values}
