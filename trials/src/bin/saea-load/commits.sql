-- For pgbench: the two commits of an evaluation, one statement each, on the study that saea has just run.
WITH study AS (
    UPDATE saea_studies SET revision = revision + 1, issued = issued + 1 RETURNING id, issued, revision
), snapshot AS (
    UPDATE saea_snapshots SET state = state || '' FROM study WHERE study_id = id
), evaluation AS (
    INSERT INTO saea_evaluations
    SELECT id, issued, 'running', 'algorithm', 0, revision, 0, '', repeat('x', 250), '{}' FROM study
), attempt AS (
    INSERT INTO saea_attempts
    SELECT id, issued, 0, md5(issued::text), md5('worker'), 'worker', 'running', 0, NULL, NULL, '', NULL, '' FROM study
)
SELECT id AS study, issued AS number FROM study \gset
WITH study AS (
    UPDATE saea_studies SET revision = revision + 1 RETURNING revision
), evaluation AS (
    UPDATE saea_evaluations SET state = 'succeeded', revision = study.revision, outputs = '{"value":0.123456789012345}'
    FROM study WHERE study_id = :study AND number = :number
)
UPDATE saea_attempts SET state = 'succeeded', ended_at = 1, duration = 1
FROM study WHERE study_id = :study AND number = :number;
