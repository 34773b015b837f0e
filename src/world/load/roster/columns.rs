//! What the columns of a staff list mean.

use itertools::Itertools;

use crate::text::table::{Row, Table, header_key};
use crate::text::{Name, Problem, Problems, quoted};
use crate::world::load::list::List;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Column {
    Id,
    Name,
    FirstName,
    LastName,
    Roles,
    Active,
    X,
    Y,
    Trait(Name),
    Unnamed,
}

const STORED_ID_HEADER: &str = "subjectid";

/// Headers that count only where the list has no column under the usual one. The best come first.
const OTHER_HEADERS: [(Column, &[&str]); 7] = [
    (Column::X, &["xm"]),
    (Column::Y, &["ym"]),
    (
        Column::Id,
        &[
            STORED_ID_HEADER,
            "staffid",
            "employeeid",
            "staffno",
            "staffnumber",
            "employeeno",
            "employeenumber",
            "empid",
            "empno",
            "personnelno",
            "personnelnumber",
            "payrollno",
            "payrollnumber",
            "badgeid",
            "badgeno",
            "badgenumber",
            "personid",
            "userid",
            "idno",
            "idnumber",
        ],
    ),
    (
        Column::Name,
        &[
            "fullname",
            "staffname",
            "employeename",
            "displayname",
            "staffmember",
        ],
    ),
    (Column::FirstName, &["firstname", "forename", "givenname"]),
    (Column::LastName, &["lastname", "surname", "familyname"]),
    (
        Column::Roles,
        &[
            "jobrole",
            "staffrole",
            "jobtitle",
            "position",
            "job",
            "designation",
        ],
    ),
];

impl Column {
    fn usual(header: &str) -> Self {
        match header_key(header).as_str() {
            "id" => Self::Id,
            "name" => Self::Name,
            "roles" | "role" => Self::Roles,
            "active" => Self::Active,
            "x" => Self::X,
            "y" => Self::Y,
            "" => Self::Unnamed,
            // Traits are matched without case, so a header may be written either way.
            _ => Self::Trait(header.to_lowercase().into()),
        }
    }

    pub fn words(&self) -> Option<&'static str> {
        Some(match self {
            Self::Id => "id",
            Self::Name | Self::FirstName | Self::LastName => "name",
            Self::Roles => "roles",
            Self::Active => "active roles",
            Self::X | Self::Y => "position",
            Self::Trait(_) => "traits",
            Self::Unnamed => return None,
        })
    }
}

fn usual_columns(header: &Row) -> Vec<Column> {
    header
        .cells
        .iter()
        .map(|cell| Column::usual(cell))
        .collect()
}

fn with_other_headers(header: &Row) -> Vec<Column> {
    let mut columns = usual_columns(header);
    // `Employee #` is `Employee No`.
    let keys = header
        .cells
        .iter()
        .map(|cell| header_key(&cell.replace('#', "no")))
        .collect_vec();
    for (meaning, headers) in OTHER_HEADERS {
        let is_part_of_name = matches!(meaning, Column::FirstName | Column::LastName);
        let is_taken =
            columns.contains(&meaning) || (is_part_of_name && columns.contains(&Column::Name));
        let best = headers
            .iter()
            .find_map(|known| keys.iter().position(|key| key == known));
        if let Some(column) = best.filter(|_| !is_taken) {
            columns[column] = meaning;
        }
    }
    columns
}

/// The first row that is clearly a header, or else the first that has an id or a name.
pub fn find_header(table: &Table) -> Option<(usize, usize)> {
    let mut unclear: Option<((usize, usize), bool)> = None;
    for (index, row) in table.rows.iter().enumerate() {
        let columns = with_other_headers(row);
        let has_id = columns.contains(&Column::Id);
        if !has_id && !columns.iter().any(|column| column.words() == Some("name")) {
            continue;
        }
        let understood = columns
            .iter()
            .filter(|column| column.words().is_some_and(|words| words != "traits"))
            .count();
        // The roles tell a staff list from a list of places.
        let score = understood
            + if columns.contains(&Column::Roles) {
                10
            } else {
                0
            };
        if understood > 1 {
            return Some((index, score));
        } else if unclear.is_none_or(|(_, had_id)| has_id && !had_id) {
            unclear = Some(((index, score), has_id));
        }
    }
    unclear.map(|(found, _)| found)
}

/// In a CSV list with a column `id`, the other headers are traits. Conditions may rely on that.
pub fn read(list: &List, problems: &mut Problems) -> Result<Vec<Column>, Problem> {
    let header = list.header();
    let usual = usual_columns(header);
    let mut seen = foldhash::HashSet::default();
    if let Some(twice) = usual
        .iter()
        .position(|column| *column != Column::Unnamed && !seen.insert(column))
    {
        return Err(list.given_twice(twice));
    }
    let wider = with_other_headers(header);
    let roles = wider.iter().position(|column| *column == Column::Roles);
    let columns = if list.is_csv() && usual.contains(&Column::Id) {
        usual
    } else {
        wider
    };
    let warning = match roles {
        Some(column) if columns[column] == Column::Roles => None,
        Some(column) => {
            let message = format!(
                "{} is read as a trait and not as the roles, because this CSV list has a column `id`; so nobody in it has a role",
                quoted(header.cell(column))
            );
            Some(
                list.header_problem(column, message)
                    .with_help("head it `roles`"),
            )
        }
        None => Some(
            list.header_problem(
                0,
                "no column is read as the roles, so nobody in this list has one",
            )
            .with_help("head that column Role or Job Title"),
        ),
    };
    if let Some(warning) = warning {
        problems.push(warning.into_warning());
    }
    Ok(columns)
}

/// Heads a workbook's columns so that its CSV copy reads the same. A CSV list is read as a workbook is
/// unless it has a column `id`, so that column gets one of the other headers.
pub fn keep_meanings_in_csv(header: &mut Row) {
    let usual = usual_columns(header);
    if let Some(id) = usual.iter().position(|column| *column == Column::Id)
        && usual != with_other_headers(header)
    {
        header.cells[id] = STORED_ID_HEADER.into();
    }
}
