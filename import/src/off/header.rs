//! The keyword that starts an OFF file, such as `OFF`, `COFF` or `STCN4nOFF`.

/// What each vertex has, by the letters before "OFF".
#[derive(Default)]
pub(super) struct VertexLayout {
    /// `ST`: texture coordinates, which are not used.
    pub has_uvs: bool,
    /// `C`: a colour.
    pub has_colour: bool,
    /// `N`: a normal.
    pub has_normal: bool,
    /// `4`: a last coordinate that divides the others.
    pub is_homogeneous: bool,
    /// `n`: the number of coordinates is not always three, and comes before the counts.
    pub has_dimension: bool,
}

/// Reads a file's first word as a keyword. Also returns the digits after it, because ModelNet's
/// files run the count of vertices into "OFF".
pub(super) fn parse_keyword(word: &[u8]) -> Option<(VertexLayout, &[u8])> {
    let off_start = word
        .windows(3)
        .position(|window| window.eq_ignore_ascii_case(b"off"))?;
    let letters = &word[..off_start];
    let digits = &word[off_start + 3..];
    let lower_case = letters.to_ascii_lowercase();
    let are_letters_known = lower_case.iter().all(|letter| b"stcn4".contains(letter));
    if !are_letters_known || !digits.iter().all(u8::is_ascii_digit) {
        return None;
    }

    // `n` and `N` differ only in "nOFF". In a keyword that is all in lower case, `n` is a normal.
    let has_dimension = letters.ends_with(b"n") && word[off_start] == b'O';
    let has_normal = if has_dimension {
        letters.contains(&b'N')
    } else {
        lower_case.contains(&b'n')
    };
    let layout = VertexLayout {
        has_uvs: lower_case.contains(&b's'),
        has_colour: lower_case.contains(&b'c'),
        has_normal,
        is_homogeneous: lower_case.contains(&b'4'),
        has_dimension,
    };
    Some((layout, digits))
}
