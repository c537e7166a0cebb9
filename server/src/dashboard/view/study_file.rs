//! Shows the study file. It is generated from the stored spec, so it lacks the user's comments.

use maud::{Markup, html};
use saea_formats::study_file::to_toml;

use crate::dashboard::study_data::StudyData;

pub(super) fn section(data: &StudyData) -> Markup {
    html! {
        section.card #file {
            details #source open[!data.is_live] {
                summary { h2 { "Study file" } }
                pre.scroll { (to_toml(&data.spec)) }
            }
        }
    }
}
