import { Missing } from './harness.js';

/** The built package, which is only there once the run has begun, with the helpers of reproduce/. */
export async function loadLibrary() {
  const [library, protocol, { loadRows, MissingData }] = await Promise.all([
    import('gramian'),
    import('../reproduce/protocol.js'),
    import('../reproduce/data.js'),
  ]);
  const parts = async (name, size) => {
    const rows = await loadRows(name).catch((error) => {
      throw error instanceof MissingData ? new Missing(error.message) : error;
    });
    return protocol.split(rows, size, 1);
  };
  return { ...library, ...protocol, parts };
}
