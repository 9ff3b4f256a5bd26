-- Version 1 of the master's database. Later versions are reached from it by migrations, so it never changes.

CREATE TABLE farm (
    -- Names this farm's folder in the display's spool.
    id INTEGER NOT NULL
) STRICT;
INSERT INTO farm VALUES (random());

CREATE TABLE jobs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    key BLOB NOT NULL UNIQUE,
    name TEXT NOT NULL,
    priority INTEGER NOT NULL,
    detached INTEGER NOT NULL,
    -- Seconds since 1970.
    submitted INTEGER NOT NULL,
    -- The id of the scene's manifest.
    scene BLOB NOT NULL,
    frames INTEGER NOT NULL,
    -- 'png', 'jpeg' or NULL.
    picture TEXT,
    quality INTEGER NOT NULL,
    -- Bits, from the lowest: depth, normals, instances, faces, and whether depth is OpenEXR.
    arrays INTEGER NOT NULL,
    phase TEXT NOT NULL,
    state TEXT NOT NULL,
    -- The set of finished frames, as of the last change of phase. The spool or the client knows better.
    done BLOB NOT NULL
) STRICT;

-- What it takes to draw a detached job.
CREATE TABLE details (
    id INTEGER PRIMARY KEY,
    -- The ids of the scene's chunks, end to end.
    chunks BLOB NOT NULL,
    -- A StoredJob message.
    job BLOB NOT NULL
) STRICT;
