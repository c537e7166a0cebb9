//! The exact hypervolume in up to four dimensions, by sweeping one dimension after another.

use crate::linalg::sort_by_number;

/// The volume of a union of boxes that have one corner at the origin. Each box is given by its
/// sides, of which there are at most four.
pub fn union_volume(boxes: Vec<Vec<f64>>) -> f64 {
    let padded = |sides: Vec<f64>| std::array::from_fn(|k| sides.get(k).copied().unwrap_or(1.0));
    let mut boxes: Vec<[f64; 4]> = boxes.into_iter().map(padded).collect();
    // The order is descending in the fourth side, and then in the third.
    sort_by_number(&mut boxes, &|sides| -sides[2]);
    sort_by_number(&mut boxes, &|sides| -sides[3]);
    let (mut volume, mut slice) = (0.0, Vec::<[f64; 4]>::new());
    for (i, sides) in boxes.iter().enumerate() {
        slice.insert(slice.partition_point(|other| other[2] >= sides[2]), *sides);
        let thickness = sides[3] - boxes.get(i + 1).map_or(0.0, |next| next[3]);
        if thickness > 0.0 {
            volume += thickness * volume_3d(&slice);
        }
    }
    volume
}

/// The volume in the first three dimensions. The boxes must be sorted by descending third side.
fn volume_3d(boxes: &[[f64; 4]]) -> f64 {
    // This staircase is the outline of the cross-section: along it, x rises and y falls.
    let mut stairs: Vec<(f64, f64)> = Vec::new();
    let (mut volume, mut area) = (0.0, 0.0);
    for (i, &[x, y, z, _]) in boxes.iter().enumerate() {
        let end = stairs.partition_point(|stair| stair.0 < x);
        let floor = stairs.get(end).map_or(0.0, |stair| stair.1);
        if y > floor {
            let start = stairs[..end].partition_point(|stair| stair.1 > y);
            let mut left = start.checked_sub(1).map_or(0.0, |before| stairs[before].0);
            for &(right, height) in stairs[start..end].iter().chain([&(x, floor)]) {
                area += (right - left) * (y - height);
                left = right;
            }
            stairs.splice(start..end, [(x, y)]);
        }
        volume += area * (z - boxes.get(i + 1).map_or(0.0, |next| next[2]));
    }
    volume
}
