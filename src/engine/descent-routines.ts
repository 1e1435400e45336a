// Like the dense routines, this is no member of a backend. It also has a binary of its own, which loads with it.
import type { CpuBackend } from './cpu/backend.js';
import { openCpuDescent } from './cpu/descent.js';
import type { Descent, DescentRows } from './descent-operations.js';
import { referenceDescent } from './reference/descent.js';
import type { Session } from './session.js';

/** Holds the rows on the session's host until disposed, or until that closes. `problems` is the most that a batch will have. */
export async function openDescent(session: Session, rows: DescentRows, problems: number): Promise<Descent> {
  const { host } = session;
  const { descend, dispose } =
    host.name === 'cpu'
      ? await openCpuDescent((host as CpuBackend).pool, session, rows, problems)
      : { descend: referenceDescent(rows, session), dispose() {} };
  return { descend: (batch) => session.onHost(batch.length * rows.X.data.length, () => descend(batch)), dispose };
}
