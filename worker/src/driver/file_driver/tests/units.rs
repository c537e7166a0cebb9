//! Tests of units and scale prefixes, in each kind of rule.

use super::rules::{apply, check, file_driver};

/// Tries `word` in each kind of rule, with the further `keys`.
#[track_caller]
fn check_everywhere(keys: &str, word: &str, expected: Result<f64, &str>) {
    let cases = [
        ("regex = 'f={}'", format!("f= {word}  trig= 1\n")),
        ("regex = 'f=([-0-9.]+)'", format!("f={word}\n")),
        ("regex = 'f=(\\S+)'", format!("f={word}\n")),
        ("regex = 'f={}.*'", format!("f={word}\n")),
        ("column = 'f'", format!("t,f\n1,{word}\n")),
        ("column = 2", format!("1 {word}\n")),
        ("json = 'f'", format!("{{\"f\": \"{word}\"}}\n")),
        ("take = 1", format!("{word}\n")),
    ];
    for (rule, result) in cases {
        check(&[(&format!("{rule}{keys}"), &result, expected)]);
    }
}

#[test]
fn letters_that_may_be_a_scale_are_refused() {
    let words =
        "850.0000p 43.4851x 1.2k 4.7K 3meg 2mil 10u 5µ 5μ 12m 2g 1a 1.2ns 43MHz 3kN 4k7 2GB";
    for word in words.split(' ') {
        check_everywhere("", word, Err("may change the number's size"));
    }
    check_everywhere("", "1.5E", Err("cut short"));
    check_everywhere("", "3V3", Err("middle of a number"));
    check_everywhere("", "1h30", Err("middle of a number"));
}

#[test]
fn a_plain_unit_leaves_the_number_alone() {
    for unit in "kg s V A N Pa Hz mm MPa cm m/s m2 kg/m^3 % °C dB min psi Ω".split(' ') {
        check_everywhere("", &format!("12{unit}"), Ok(12.0));
    }
    check_everywhere(", unit = 'm'", "12m", Ok(12.0));
    check_everywhere(", unit = 'ns'", "850ps", Err("not the rule's unit"));
    check(&[("column = 'f'", "t,f\n1,5 errors\n", Err("not a known unit"))]);
}

#[test]
fn a_rule_can_ask_for_scales() {
    let spice = [
        ("850.0000p", 8.5e-10),
        ("43.4851x", 43.4851e6),
        ("3MEG", 3e6),
        ("3megohm", 3e6),
        ("3M", 3e-3),
        ("-3mA", -3e-3),
        ("1mil", 25.4e-6),
        ("2a", 2e-18),
        ("2fF", 2e-15),
        ("1.2N", 1.2e-9),
        ("5µs", 5e-6),
        ("4k7", 4700.0),
        ("5V", 5.0),
        ("12kg", 12.0),
        ("7", 7.0),
    ];
    for (word, value) in spice {
        check_everywhere(", scale = 'spice'", word, Ok(value));
    }
    for (word, value) in [("43MHz", 43e6), ("3mW", 3e-3), ("2N", 2.0), ("2kN", 2e3), ("2Pa", 2.0)] {
        check_everywhere(", scale = 'si'", word, Ok(value));
    }
    check_everywhere(", scale = 'spice'", "43MHz", Err("mega in SI"));
    check_everywhere(", scale = 'spice'", "2A", Err("a scale or a unit"));
    check_everywhere(", scale = 'spice', unit = 'A'", "2A", Ok(2.0));
    check_everywhere(", scale = 'spice', unit = ''", "2F", Ok(2e-15));
    check_everywhere(", scale = 'si'", "12m", Err("a scale or a unit"));
    check_everywhere(", scale = 'si'", "12mm2", Err("power of a unit"));
    check_everywhere(", scale = 'si', unit = 'm'", "12mm", Ok(0.012));
    check_everywhere(", scale = 'si', unit = 'g'", "1.2kg", Ok(1200.0));
    check(&[
        ("regex = 'f ={}', scale = 'si'", "f = 850 ps\n", Ok(8.5e-10)),
        ("regex = 'f ={}', scale = 'si'", "f = 850 n = 3\n", Ok(850.0)),
        ("regex = 'f ={}s', scale = 'si'", "f = 1s\nf = 1.5e3ms\n", Ok(1.5)),
        ("regex = '^{_}{}$', scale = 'spice', take = 'max'", "1n 900m\n2n 1.1\n3n 2u\n", Ok(1.1)),
    ]);
}

#[test]
fn a_pattern_can_say_what_the_letters_mean() {
    let own = "regex = 'f={x}(?P<s>[np])', formula = 'x * {\"n\": 1000, \"p\": 1}[s]'";
    check(&[
        ("regex = 'f={}ns'", "f=1.2ns\n", Ok(1.2)),
        ("regex = 'f=([0-9.]+)m'", "f=12m\n", Ok(12.0)),
        ("regex = 'f={a}m{b}s', formula = '60 * a + b'", "f=2m30s\n", Ok(150.0)),
        (own, "f=2n\n", Ok(2000.0)),
        ("regex = 'f={}ns'", "f=1.2ns\nf=850ps\n", Err("not what the pattern has")),
        ("regex = 'f={}m'", "f=3meg\n", Err("not what the pattern has")),
        ("regex = 'f={}k'", "f=4k7\n", Err("not what the pattern has")),
        ("regex = 'f={}[np]s'", "f=850ps\n", Err("may change")),
        ("regex = 'f={}$'", "f=0.\nf=850p\n", Err("may change")),
    ]);
}

#[test]
fn a_unit_must_not_change() {
    check(&[
        ("column = 'f', take = 'max'", "t,f\n1,59s\n2,1.5min\n", Err("from `s` to `min`")),
        ("regex = 'f={}'", "f=900g\nf=1.2kg\n", Err("from `g` to `kg`")),
        ("regex = 'f={}'", "f=950 ms\nf=1.2 s\n", Err("from `ms` to `s`")),
        ("regex = 'f={}'", "f=1 T\nf=2 F\nf=3 and\n", Ok(3.0)),
    ]);
    let (file_driver, folder) = (file_driver("regex = 'f={}'"), tempfile::tempdir().unwrap());
    assert_eq!(apply(&file_driver, &folder, b"f=950 kN\n"), Ok(950.0));
    assert!(apply(&file_driver, &folder, b"f=1.2 MN\n").unwrap_err().contains("from `kN` to `MN`"));
    assert_eq!(apply(&file_driver, &folder, b"f=900 kN\n"), Ok(900.0));
}
