//! Every statement that a member sends. Each is one transaction, so a member that freezes holds no lock.

use std::time::Duration;

use tokio::task::JoinSet;
use tokio_postgres::types::{FromSql, ToSql, Type};
use tokio_postgres::{Client, Row};

use super::Target;
use crate::connect::root_cause;
use crate::journal::{ArchiveRecord, Chunk};
use crate::text::Millis;

const FORMAT: i64 = 2;
const TIMEOUT: Duration = Duration::from_secs(3);
/// For statements that move whole files.
const BULK_TIMEOUT: Duration = Duration::from_secs(30);
/// No more batches are fetched at once after this many bytes.
const FETCH_BYTES: i64 = 8 << 20;

/// A commit must be durable before it is confirmed, whatever the server's default is.
const SESSION: &str = "
    SET lock_timeout = '2s';
    SET idle_in_transaction_session_timeout = '2s';
    SET client_min_messages = warning;
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') IN ('off', 'local');";

const SCHEMA: &str = "
    SELECT pg_advisory_xact_lock(hashtext('feac schema'));
    CREATE TABLE IF NOT EXISTS feac_lease (
        only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
        format bigint NOT NULL DEFAULT 2,
        run text,
        holder text,
        term bigint NOT NULL DEFAULT 0,
        renewals bigint NOT NULL DEFAULT 0,
        records bigint NOT NULL DEFAULT 0,
        head bytea NOT NULL DEFAULT decode(repeat('00', 32), 'hex'),
        complete_at bigint NOT NULL DEFAULT 0,
        run_time bigint,
        run_time_at timestamptz,
        pruned bigint NOT NULL DEFAULT 0,
        archived text);
    CREATE TABLE IF NOT EXISTS feac_batches (last_record bigint PRIMARY KEY, records_before bigint NOT NULL, file text NOT NULL, lines bytea NOT NULL);
    CREATE TABLE IF NOT EXISTS feac_files (name text PRIMARY KEY, content bytea NOT NULL);
    CREATE TABLE IF NOT EXISTS feac_requests (id bigserial PRIMARY KEY, request text NOT NULL);
    INSERT INTO feac_lease DEFAULT VALUES ON CONFLICT DO NOTHING;";

/// What went wrong, in words. A statement that fails may still have been carried out.
pub type DatabaseError = String;
type Parameters<'p> = &'p [(&'p (dyn ToSql + Sync), Type)];

/// One connection, which is made again after any failure.
pub struct Database {
    target: Target,
    /// The task drives the socket, and ends when this is dropped.
    connection: Option<(Client, JoinSet<()>)>,
}

pub struct LeaseRow {
    /// The journal's first key. `None` until there is a record.
    pub run: Option<String>,
    /// `None` if nobody has the lease, or it was given back.
    pub holder: Option<String>,
    pub renewals: u64,
    pub records: u64,
    pub head: Vec<u8>,
    /// While a member brings its own records: how many there will be.
    pub complete_at: u64,
    /// The batches up to this record are gone, and `archived` is the signed record of that.
    pub pruned: u64,
    pub archived: Option<String>,
}

pub struct StoredBatch {
    pub records_before: u64,
    pub file: String,
    pub lines: Vec<u8>,
}

fn words(error: tokio_postgres::Error) -> DatabaseError {
    match error.as_db_error() {
        Some(error) => error.message().to_owned(),
        None => root_cause(&error),
    }
}

fn cell<'r, T: FromSql<'r>>(row: &'r Row, name: &str) -> Result<T, DatabaseError> {
    row.try_get(name).map_err(words)
}

fn number(row: &Row, name: &str) -> Result<u64, DatabaseError> {
    Ok(cell::<i64>(row, name)?.unsigned_abs())
}

impl Database {
    pub fn new(target: &Target) -> Self {
        Self {
            target: target.clone(),
            connection: None,
        }
    }

    async fn connect(&self) -> Result<(Client, JoinSet<()>), DatabaseError> {
        let (client, connection) = self
            .target
            .config
            .connect(self.target.tls.clone())
            .await
            .map_err(words)?;
        let mut task = JoinSet::new();
        task.spawn(async move { drop(connection.await) });
        client.batch_execute(SESSION).await.map_err(words)?;
        let tables = client
            .query_typed(
                "SELECT 1 WHERE to_regclass('feac_requests') IS NOT NULL",
                &[],
            )
            .await
            .map_err(words)?;
        if tables.is_empty() {
            client.batch_execute(SCHEMA).await.map_err(words)?;
        }
        Ok((client, task))
    }

    async fn query(
        &mut self,
        timeout: Duration,
        statement: &str,
        parameters: Parameters<'_>,
    ) -> Result<Vec<Row>, DatabaseError> {
        let silent = |_| "it does not answer".to_owned();
        // The connection is put back only after a success, so a failure or a cancelled call drops it.
        let (client, task) = match self
            .connection
            .take()
            .filter(|(client, _)| !client.is_closed())
        {
            Some(connection) => connection,
            None => tokio::time::timeout(TIMEOUT, self.connect())
                .await
                .map_err(silent)??,
        };
        let rows = tokio::time::timeout(timeout, client.query_typed(statement, parameters))
            .await
            .map_err(silent)?
            .map_err(words)?;
        self.connection = Some((client, task));
        Ok(rows)
    }

    pub async fn lease(&mut self) -> Result<LeaseRow, DatabaseError> {
        let rows = self.query(TIMEOUT, "SELECT * FROM feac_lease", &[]).await?;
        let row = rows.first().ok_or("its table feac_lease is empty")?;
        if cell::<i64>(row, "format")? > FORMAT {
            return Err("a newer release has written it; upgrade this member".into());
        }
        Ok(LeaseRow {
            run: cell(row, "run")?,
            holder: cell(row, "holder")?,
            renewals: number(row, "renewals")?,
            records: number(row, "records")?,
            head: cell(row, "head")?,
            complete_at: number(row, "complete_at")?,
            pruned: number(row, "pruned")?,
            archived: cell(row, "archived")?,
        })
    }

    /// Takes the lease, unless anything has happened since `seen`. Returns the new term, and the run's
    /// time if there is one.
    pub async fn take_lease(
        &mut self,
        member: &str,
        seen: &LeaseRow,
        own_records: u64,
    ) -> Result<Option<(u64, Option<Millis>)>, DatabaseError> {
        let statement = "
            UPDATE feac_lease SET holder = $1, term = term + 1, renewals = renewals + 1, complete_at = $4
            WHERE renewals = $2 AND head = $3
            RETURNING term, run_time + (1000 * greatest(0, extract(epoch FROM clock_timestamp() - run_time_at)))::bigint AS run_time";
        let [renewals, own_records] = [seen.renewals, own_records].map(u64::cast_signed);
        let rows = self
            .query(
                TIMEOUT,
                statement,
                &[
                    (&member, Type::TEXT),
                    (&renewals, Type::INT8),
                    (&seen.head, Type::BYTEA),
                    (&own_records, Type::INT8),
                ],
            )
            .await?;
        rows.first()
            .map(|row| {
                Ok((
                    number(row, "term")?,
                    cell::<Option<i64>>(row, "run_time")?.map(Millis),
                ))
            })
            .transpose()
    }

    /// Returns the number of committed records and the last one's hash. `None` if the lease is lost.
    pub async fn renew(
        &mut self,
        member: &str,
        term: u64,
        now: Option<Millis>,
    ) -> Result<Option<(u64, Vec<u8>)>, DatabaseError> {
        let statement = "
            UPDATE feac_lease SET renewals = renewals + 1, run_time = coalesce($3, run_time),
                run_time_at = CASE WHEN $3 IS NULL THEN run_time_at ELSE statement_timestamp() END
            WHERE holder = $1 AND term = $2 RETURNING records, head";
        let rows = self
            .query(
                TIMEOUT,
                statement,
                &[
                    (&member, Type::TEXT),
                    (&term.cast_signed(), Type::INT8),
                    (&now.map(|now| now.0), Type::INT8),
                ],
            )
            .await?;
        rows.first()
            .map(|row| Ok((number(row, "records")?, cell(row, "head")?)))
            .transpose()
    }

    pub async fn give_back(&mut self, member: &str, term: u64) -> Result<(), DatabaseError> {
        let statement = "UPDATE feac_lease SET holder = NULL, renewals = renewals + 1 WHERE holder = $1 AND term = $2";
        self.query(
            TIMEOUT,
            statement,
            &[(&member, Type::TEXT), (&term.cast_signed(), Type::INT8)],
        )
        .await
        .map(drop)
    }

    /// Returns false if the lease is another's, or the chunk does not follow the last one. Without
    /// `now`, the run's time is left unknown.
    pub async fn commit(
        &mut self,
        member: &str,
        term: u64,
        run: &str,
        chunk: &Chunk<'_>,
        now: Option<Millis>,
    ) -> Result<bool, DatabaseError> {
        let statement = "
            WITH moved AS (
                UPDATE feac_lease SET records = $5, head = $6, run = $9, run_time = $10, run_time_at = statement_timestamp()
                WHERE holder = $1 AND term = $2 AND records = $3 AND head = $4 RETURNING 1)
            INSERT INTO feac_batches SELECT $5, $3, $7, $8 FROM moved RETURNING 1";
        let [term, before, after] = [term, chunk.before.0, chunk.after.0].map(u64::cast_signed);
        let parameters: Parameters<'_> = &[
            (&member, Type::TEXT),
            (&term, Type::INT8),
            (&before, Type::INT8),
            (&chunk.before.1.as_slice(), Type::BYTEA),
            (&after, Type::INT8),
            (&chunk.after.1.as_slice(), Type::BYTEA),
            (&chunk.file, Type::TEXT),
            (&chunk.bytes, Type::BYTEA),
            (&run, Type::TEXT),
            (&now.map(|now| now.0), Type::INT8),
        ];
        let timeout = if chunk.bytes.len() as i64 > FETCH_BYTES / 8 {
            BULK_TIMEOUT
        } else {
            TIMEOUT
        };
        Ok(!self.query(timeout, statement, parameters).await?.is_empty())
    }

    /// For an empty database, whose first member has archived its first records.
    pub async fn begin_after(
        &mut self,
        member: &str,
        archived: &ArchiveRecord,
    ) -> Result<(), DatabaseError> {
        let statement = "UPDATE feac_lease SET records = $2, pruned = $2, head = $3, archived = $4 WHERE holder = $1 AND records = 0";
        let parameters: Parameters<'_> = &[
            (&member, Type::TEXT),
            (&archived.records().cast_signed(), Type::INT8),
            (&archived.head().to_vec(), Type::BYTEA),
            (&archived.json(), Type::TEXT),
        ];
        self.query(TIMEOUT, statement, parameters).await.map(drop)
    }

    pub async fn batches_after(&mut self, records: u64) -> Result<Vec<StoredBatch>, DatabaseError> {
        let statement = "
            SELECT records_before, file, lines FROM (
                SELECT *, sum(octet_length(lines)) OVER (ORDER BY last_record) - octet_length(lines) AS bytes_before
                FROM (SELECT * FROM feac_batches WHERE last_record > $1 ORDER BY last_record LIMIT 2000) AS next) AS counted
            WHERE bytes_before < $2 ORDER BY last_record";
        let rows = self
            .query(
                BULK_TIMEOUT,
                statement,
                &[
                    (&records.cast_signed(), Type::INT8),
                    (&FETCH_BYTES, Type::INT8),
                ],
            )
            .await?;
        rows.iter()
            .map(|row| {
                Ok(StoredBatch {
                    records_before: number(row, "records_before")?,
                    file: cell(row, "file")?,
                    lines: cell(row, "lines")?,
                })
            })
            .collect()
    }

    pub async fn store_file(&mut self, name: &str, content: &[u8]) -> Result<(), DatabaseError> {
        let statement = "INSERT INTO feac_files VALUES ($1, $2) ON CONFLICT DO NOTHING";
        self.query(
            BULK_TIMEOUT,
            statement,
            &[(&name, Type::TEXT), (&content, Type::BYTEA)],
        )
        .await
        .map(drop)
    }

    pub async fn file(&mut self, name: &str) -> Result<Vec<u8>, DatabaseError> {
        let rows = self
            .query(
                BULK_TIMEOUT,
                "SELECT content FROM feac_files WHERE name = $1",
                &[(&name, Type::TEXT)],
            )
            .await?;
        cell(
            rows.first()
                .ok_or_else(|| format!("it lacks the file {name}"))?,
            "content",
        )
    }

    /// Deletes some of the batches that have been archived. Returns whether none is left.
    pub async fn prune(&mut self, archived: &ArchiveRecord) -> Result<bool, DatabaseError> {
        let records = archived.records().cast_signed();
        let note =
            "UPDATE feac_lease SET pruned = $1, archived = $2 WHERE pruned < $1 AND records >= $1";
        self.query(
            TIMEOUT,
            note,
            &[(&records, Type::INT8), (&archived.json(), Type::TEXT)],
        )
        .await?;
        // The lease's row is not held meanwhile, so no commit waits for this.
        let delete = "
            DELETE FROM feac_batches WHERE last_record IN (
                SELECT last_record FROM feac_batches WHERE last_record <= (SELECT pruned FROM feac_lease) LIMIT 5000)
            RETURNING 1";
        Ok(self.query(BULK_TIMEOUT, delete, &[]).await?.is_empty())
    }

    pub async fn add_request(&mut self, request: &str) -> Result<(), DatabaseError> {
        self.query(
            TIMEOUT,
            "INSERT INTO feac_requests (request) VALUES ($1)",
            &[(&request, Type::TEXT)],
        )
        .await
        .map(drop)
    }

    /// The oldest, each with its id.
    pub async fn requests(&mut self) -> Result<Vec<(i64, String)>, DatabaseError> {
        let rows = self
            .query(
                TIMEOUT,
                "SELECT id, request FROM feac_requests ORDER BY id LIMIT 100",
                &[],
            )
            .await?;
        rows.iter()
            .map(|row| Ok((cell(row, "id")?, cell(row, "request")?)))
            .collect()
    }

    pub async fn remove_request(&mut self, id: i64) -> Result<(), DatabaseError> {
        self.query(
            TIMEOUT,
            "DELETE FROM feac_requests WHERE id = $1",
            &[(&id, Type::INT8)],
        )
        .await
        .map(drop)
    }
}
