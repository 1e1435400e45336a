// Like the dense routines, this is no member of a backend. It also has a binary of its own, which loads with it.

import type { CoordinateDescent, CoordinateRows } from './coordinate-operations.js';
import type { CpuBackend } from './cpu/backend.js';
import { openCpuCoordinateDescent } from './cpu/coordinates.js';
import { referenceCoordinateDescent } from './reference/coordinates.js';
import type { Session } from './session.js';

/** Holds the rows on the session's host until disposed, or until that closes. `problems` is the most that a batch will have. */
export async function openCoordinateDescent(
  session: Session,
  rows: CoordinateRows,
  problems: number,
): Promise<CoordinateDescent> {
  const { host } = session;
  const { descend, dispose } =
    host.name === 'cpu'
      ? await openCpuCoordinateDescent((host as CpuBackend).pool, session, rows, problems)
      : { descend: referenceCoordinateDescent(rows, session), dispose() {} };
  return { descend: (batch) => session.onHost(batch.length * rows.X.data.length, () => descend(batch)), dispose };
}
