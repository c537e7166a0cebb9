//! Tests of column rules, on tables in the shapes that solvers print.

use super::rules::check;

const MAX: &str = "column = 's', take = 'max'";
const SUM: &str = "column = 's', take = 'sum'";
const LAST: &str = "column = 's'";

#[test]
fn summary_rows_are_not_results() {
    let footers = [
        "Total,9.5\n",
        "\nGrand total:,9.5\nMean,3.17\nStd. dev.,1.6\n",
        "Max,5\nMin,2\n",
        ",9.5\n",
        "-----\nResult,9.5\n",
        "Sum of cases,9.5\n",
    ];
    for footer in footers {
        let table = format!("case,s\ndead,2\nwind,5\nsnow,2.5\n{footer}");
        for table in [table.replace(',', "      "), table.replace(',', "\t"), table] {
            let by_number = "column = 2, take = 'sum'";
            check(&[(SUM, &table, Ok(9.5)), (LAST, &table, Ok(2.5)), (by_number, &table, Ok(9.5))]);
        }
    }
    check(&[
        ("column = 's', row = 'Total'", "case,s\na,1\nb,2\nTotal,3\n", Ok(3.0)),
        (SUM, "case,s\nTotal,7\na,1\nb,2\nSubtotal,3\nc,4\n", Ok(7.0)),
        (SUM, "id a s\n1 1 2\n2 1 3\nTOTAL 5\n", Ok(5.0)),
        (MAX, "corner,s\nmin,1\nnominal,2\nmax,3\n", Ok(3.0)),
        (MAX, "case,s\ncruise,1\nlanding,2\nmax gust,7\n", Ok(7.0)),
        (MAX, "part,s\nwing,1\n,2\ntail,3\n,4\n", Ok(4.0)),
        (SUM, "id,name,s\n1,a,1\n,Total,1\n2,b,2\n3,c,4\n,Total,6\n", Ok(7.0)),
        (MAX, "s,case\n1.5,a\n2.5,b\n4.0,Total\n", Ok(2.5)),
        (MAX, "id,kind,s\n1,mean,1\n2,max,3\n3,mean,2\n4,max,7\n", Ok(7.0)),
        (MAX, "s\n1.5\n2.5\n-----\n4.0\n", Ok(2.5)),
        (MAX, "t s\n1 1.5\n2 2.5\n-----\n3 4.5\n", Ok(4.5)),
        (LAST, "case,s\na,1\nb,2\n\nElapsed time,12\n", Ok(2.0)),
        (LAST, "case,s\nTotal,3\n", Ok(3.0)),
        (MAX, "case,s\na,1\nb,2\n,8\n", Err("may sum up")),
        (MAX, "case,s\na,1\nb,2\nmax,8\n", Err("may sum up")),
        (MAX, "id,s\n1,1\n2,2\nbest,8\n", Err("may sum up")),
        (MAX, "case,s\na,10.25\nb,21.5\nRazem,31.75\n", Err("may sum up")),
        ("column = 's', until = 'best'", "id,s\n1,1\n2,2\nbest,8\n", Ok(2.0)),
    ]);
}

#[test]
fn a_table_begins_below_its_banner_and_ends_above_the_next() {
    let banner = " POLAR  Version 6.9\n\n 1 1 Reynolds number fixed\n Mach = 0.3  Re = 1.0 e 6\n\n  \
        alpha    s\n  -----  -----\n  0.000  0.250\n  2.000  0.500\n";
    let two = "Stresses\nid  s\n1  2.0\n2  3.0\n\nMasses\nid  m\n1  70.0\n2  80.0\n";
    let cases = "Case 1\nid s\n1 2\n\nCase 2\nid s\n1 5\n";
    let same = two.replace("id  m", "id  s");
    check(&[
        ("column = 2, take = 'sum'", banner, Ok(0.75)),
        ("column = 1, take = 'first'", banner, Ok(0.0)),
        ("column = 2, take = 'max'", "Version 12\n1 2.0\n2 3.0\n", Ok(3.0)),
        ("column = 2, take = 'max'", "Nodes 120\nCells 80\n\nt y\n1 2.0\n2 3.0\n", Ok(3.0)),
        ("column = 1, take = 'max'", "20\n1.0 2.0\n2.0 3.0\n", Ok(2.0)),
        ("column = 2, row = 'b'", "a 1\n[more of them]\nb 2\n", Ok(2.0)),
        ("column = 3, take = 'sum'", "node 1 2.5\nnode 2 3.5\n", Ok(6.0)),
        (SUM, "Peak s table\nid t s\n- [s] [1]\n1 5 2\n2 6 3\nElapsed time: 30 s\n", Ok(5.0)),
        (SUM, "t s\n1 2\nWARNING: slow\n2 3\n\nDone in 12 s\n", Ok(5.0)),
        (SUM, "id s\n1 2\n\u{c}Solver 3  Page 2\n\n2 3\n", Ok(5.0)),
        (SUM, "Stresses\nid s\n1 2\n\nPage 2\nid s\n2 3\n", Ok(5.0)),
        (SUM, "case   s\nsnow   2\ndead load   3\n", Ok(5.0)),
        (SUM, "id  t (s)  s (MPa)\n1 5 2\n2 6 3\n", Ok(5.0)),
        (MAX, two, Ok(3.0)),
        ("column = 2, after = 'Case', take = 'sum'", cases, Ok(7.0)),
        (LAST, "# t s\n1 2\n2 3\n\n# t m\n1 70\n", Ok(3.0)),
        (LAST, "# t s\n1 2\n# a remark\n2 3\n", Ok(3.0)),
        ("column = 2", "# t s\n1 2\n2 3\n# t m\n1 70\n", Err("both have the column")),
        ("column = 2, take = 'max'", "Nodes: 120\na 2\nb 3\n", Ok(3.0)),
        (LAST, "case,s\na,1\nb,2\n\npart,mass\nwing,70\n", Ok(2.0)),
        (LAST, "case,s\na,1\nb,2\npart,mass\nwing,70\n", Err("both have the column")),
        (LAST, "id s\n1 2\n2 3\nid mass\n1 70\n", Ok(3.0)),
        ("column = 's', after = 'Case 1'", cases, Ok(2.0)),
        ("column = 's', take = 'sum'", cases, Ok(7.0)),
        ("column = 2", two, Err("lines 2 and 7")),
        ("column = 2, after = 'Stresses'", two, Ok(3.0)),
        ("column = 2, until = 'Masses'", two, Ok(3.0)),
        (LAST, &same, Err("choose with `after`")),
        ("column = 's', after = 'Stresses'", &same, Ok(3.0)),
        ("column = 's', after = 'Masses', take = 'first'", &same, Ok(70.0)),
        ("column = 's', after = 'Stresses', until = '\\n\\n'", &same, Ok(3.0)),
        ("column = 's', after = 'Strains'", &same, Err("nothing matches `after`")),
        ("column = 's', after = '^2 ', take = 'mean'", "t s\n1 9\n2 9\n3 1\n4 2\n", Ok(1.5)),
    ]);
}

#[test]
fn a_broken_row_is_a_failure_and_never_an_earlier_or_shifted_value() {
    let table = "  t       r       s\n  1   1.000   2.000\n  2   1.000   3.000\n";
    let ends = [
        "  3   1.000     NaN\n",
        "  3   1.000 *******\n",
        "  3   1.000********\n",
        "  3-100.000   4.000\n",
        "  3   1.000-400.000\n",
        "  3   1.000\n",
        "  3",
        "  3   1.000   4.",
        "*******************\n",
        "  3   1.000  failed\n",
        "Solution diverged\n",
        "  t       r       s\n",
    ];
    for end in ends {
        let table = format!("{table}{end}");
        check(&[(LAST, &table, Err("line 4")), (MAX, &table, Err("line 4"))]);
    }
    check(&[
        (MAX, "case,s\ndead,\nwind,2\n", Err("line 2")),
        ("column = 2, take = 'max'", "case,s\ndead,n/a\nwind,2\n", Err("line 2")),
        ("column = 3, take = 'max'", "case,t,s\ndead,1,about 9\nwind,2,2\n", Err("line 2")),
        ("column = 3, take = 'max'", "1 1.0-900.0\n2 1.0 2.0\n", Err("line 1")),
        (LAST, table.trim_end(), Ok(3.0)),
        (LAST, "t,s,u\n1,2.5,7\n2,3.5,8\n3,4", Err("the row has 2 cells")),
        (LAST, "case,s\ndead,2\nwi", Err("breaks off")),
        (MAX, "case,s\ndead,failed\nwind,2\n", Err("`failed`")),
        (LAST, "case,s\ndead,2\nwind,#N/A\n", Err("#N/A")),
        ("column = 3", &format!("{table}  3-100.000   4.000\n"), Err("the row has 2 cells")),
    ]);
}

#[test]
fn openfoams_vectors_have_a_column_for_each_component() {
    let force = "# Force\n# CofR : (0 0 0)\n#\n# Time \t(total_x total_y total_z)\t(viscous_x viscous_y viscous_z)\n\
        1 \t(9 9 9)\t(9 9 9)\n2 \t(1 2 3)\t(4 5 6)\n";
    let flat = force.replace(['(', ')'], "");
    let nested = "# Time forces(pressure viscous)\tmoments(pressure viscous)\n\
        1\t((1 2 3) (4 5 6)) ((7 8 9) (10 11 12))\n";
    let probes =
        "# Probe 0 (1 1 0)\n# Probe 1 (2 1 0)\n#  Probe  0  1\n#  Time\n  0.1  (1 2 3)  (4 5 6)\n";
    let scalars = "# Probe 0 (1 1 0)\n# Probe 1 (2 1 0)\n# Time 0 1 2 3\n0.1 5 6 7 8\n";
    let surface = "# Faces : 20\n# Time \tareaAverage(U)\tareaAverage(p)\n1 \t(1 2 3)\t4\n";
    check(&[
        ("column = 'total_x'", force, Ok(1.0)),
        ("column = 'viscous_z'", force, Ok(6.0)),
        ("column = 'Time'", force, Ok(2.0)),
        ("column = 5", force, Ok(4.0)),
        ("column = 'viscous_x'", &flat, Ok(4.0)),
        ("column = 'total_x'", &force[..force.len() - 2], Err("cut short")),
        ("column = 'total_x'", &force.replace("(1 2", "(-nan 2"), Err("-nan")),
        ("column = 'forces_viscous_y'", nested, Ok(5.0)),
        ("column = 'moments_pressure_z'", &nested.replace("e v", "e, v"), Ok(9.0)),
        ("column = 'drag'", nested, Err("forces_pressure_x")),
        ("column = '1_y'", probes, Ok(5.0)),
        ("column = '1'", scalars, Ok(6.0)),
        ("column = 'areaAverage(U)_z'", surface, Ok(3.0)),
        ("column = 'areaAverage(p)'", surface, Ok(4.0)),
        ("column = 3", surface, Err("give the column's name")),
        ("column = 'R_yz'", "# Time R\n1 (1 2 3 4 5 6)\n", Ok(5.0)),
        ("column = 'Cd(f)'", "# Time \tCd \tCd(f)\n1 \t2\t3\n", Ok(3.0)),
    ]);
}

#[test]
fn a_history_goes_on_below_other_text() {
    let header = "+----------------+\n|  Inner_Iter|  s|\n+----------------+\n";
    let log = format!(
        "Run 1 of 1\n{header}|  0|  1.0|\n|  1|  2.0|\n+------+\n| Files | Name |\n|mesh |a.vtu |\n\
         {header}|  2|  4.0|\n\nStopped after 3 steps\n| Field | Value |\n| s | 99 |\n"
    );
    let pages = "  Transient\n-----\nIndex   time   s   \n-----\n0\t0.0\t1.0\t\n\u{c}\n\
        Index   time   s   \n-----\n1\t0.1\t2.0\t\n\nTotal elapsed time (seconds) = 9\n";
    check(&[(SUM, &log, Ok(7.0)), (LAST, &log, Ok(4.0)), (SUM, pages, Ok(3.0))]);
}

#[test]
fn a_listing_is_read_across_its_pages_by_what_stands_below_each_name() {
    let page = |number: u32, title: &str, rows: &str| {
        format!(
            "1    WING          MAY  1, 2020   PAGE  {number}\n0            SUBCASE 1\n \n     {title}\n \n\
             \x20  POINT ID.   TYPE       T1          VON MISES\n{rows}"
        )
    };
    let listing = page(1, "S H I F T", "0        1      G     1.000E+00     4.000E+00\n")
        + &page(2, "S H I F T", "         2      G     2.000E+00     5.000E+00\n")
        + &page(3, "F O R C E", "         3      G     9.000E+02     9.000E+02\n");
    let nodes = " TABLE FOR SET TIP\n\n   NODE FOOT-  U1          U2\n        NOTE\n\n\
        \x20     1      1.000E+00  -2.000E+00\n      2  OR  3.000E+00  -4.000E+00\n\n\
        \x20MAXIMUM     3.000E+00  -2.000E+00\n AT NODE             2           1\n\n\
        \x20TABLE FOR SET ROOT\n\n   NODE FOOT-  RF1         RF2\n        NOTE\n\n\
        \x20     5      7.000E+02   8.000E+02\n";
    check(&[
        ("column = 'T1', after = 'S H I F T', take = 'sum'", &listing, Ok(3.0)),
        ("column = 'VON MISES', after = 'S H I F T', row = '1'", &listing, Ok(4.0)),
        ("column = 3, after = 'S H I F T', take = 'sum'", &listing, Ok(3.0)),
        ("column = 'T1', take = 'max'", &listing, Err("both have the column")),
        ("column = 'U2', take = 'sum'", nodes, Ok(-6.0)),
        ("column = 'U1', row = 'MAXIMUM'", nodes, Ok(3.0)),
        ("column = 'RF2'", nodes, Ok(800.0)),
    ]);
}

#[test]
fn the_first_column_may_have_no_name() {
    let point = "Title\n#           s          p         \n 27.        3.5       -2.5       \n";
    let sweep = format!("{point} 28.        4.5        1.5       \n");
    let history =
        format!("{point}#Time       s         \n 0.         0.        \n 1.         9.\n");
    let spectrum = format!("{point}#Freq       m          d\n 100.       7.         8.\n");
    let long = "#           v(a_very_long_name) s\n 27.        3.5        4.5\n";
    check(&[
        (SUM, &sweep, Ok(8.0)),
        ("column = 'p', take = 'min'", &sweep, Ok(-2.5)),
        ("column = 's', after = 'Title'", &history, Ok(3.5)),
        ("column = 's', after = '#Time'", &history, Ok(9.0)),
        ("column = 'p'", &history, Ok(-2.5)),
        (LAST, &history, Err("lines 2 and 4")),
        (LAST, &spectrum, Ok(3.5)),
        ("column = 2, after = 'Title'", &spectrum, Ok(3.5)),
        ("column = 'm'", &format!("{spectrum}{}", &point[6..]), Ok(7.0)),
        (LAST, "#           s\n 27.        3.5\n", Ok(3.5)),
        (LAST, long, Ok(4.5)),
        (LAST, "       r     s\n0.5  1.5   2.5\n", Ok(2.5)),
        (LAST, "# t s\n1 2\n# t m\n3 70\n", Err("both have the column")),
    ]);
}

#[test]
fn a_header_that_has_the_name_is_never_passed_over() {
    let (rule, later) = ("column = 's', after = 'Title'", "\nOther\nt,s\n1,9\n");
    for (table, expected) in [
        ("# s p\n27 3.5 2.5\n", Err("cannot be paired")),
        ("t s total mass\n1 3.5 2.5\n", Err("cannot be paired")),
        ("t s 50\n1 3.5 2.5\n", Err("cannot be paired")),
        ("t s\n1 3.5\n", Ok(3.5)),
    ] {
        let text = format!("Title\n{table}{later}");
        check(&[
            (rule, &text, expected),
            (LAST, &text, Err("both have the column")),
            ("column = 's', after = 'Other'", &text, Ok(9.0)),
        ]);
    }
    check(&[
        (SUM, "t s\n1 2\n# now s is damped\n2 3\n", Ok(5.0)),
        (LAST, "# s p\n27 3.5 2.5\n\nt S\n1 9\n", Err("the row has 3 cells")),
    ]);
}

#[test]
fn after_alone_reads_on_only_where_the_table_surely_does() {
    let rule = "column = 's', after = '^WARM'";
    let log = |between: &str, step: u32| {
        let next = format!("Memory 3 MB\nStep s\n{step} 2.5\n90 3.5\n");
        format!("WARM\nMemory 3 MB\nStep s\n0 1.5\n60 2.5\n{between}{next}Took 1 second\n")
    };
    let phase = "Took 1 second\n\nMEASURE\n";
    let three = log(phase, 60) + "Memory 3 MB\nStep s\n90 3.5\n99 4.5\n";
    check(&[
        (rule, &log(phase, 60), Ok(2.5)),
        (rule, &log(phase, 0), Ok(2.5)),
        (rule, &three, Ok(2.5)),
        ("column = 's', after = '^MEASURE'", &three, Ok(3.5)),
        (rule, &log(phase, 70), Err("with `until`")),
        (rule, &log(phase, 70).replace("Step", "Node"), Err("with `until`")),
        (rule, "WARM\nt s\n0 1\n1 2\nt s\n0 3\n1 4\n", Err("with `until`")),
        ("column = 's', after = '^WARM', until = '^Took'", &log(phase, 70), Ok(2.5)),
        (rule, &log("", 70), Ok(3.5)),
        (rule, &log("WARNING: slow\n\u{c}Solver  Page 2\n", 70), Ok(3.5)),
        (LAST, &three, Ok(4.5)),
    ]);
}
