/** What differs between Node and browsers. */
export interface Platform {
  readonly cores: number;
  /** Whether threads can share memory. In a browser this takes a cross-origin isolated page. */
  readonly sharesMemory: boolean;
  /**
   * Starts a thread that calls the function in `source` with `message`, without keeping the process alive.
   * `onDeath` is called if it fails or ends. Gives a function that stops it.
   */
  spawn(source: string, message: unknown, onDeath: () => void): () => void;
  /** Resolves after timers, input and rendering have had a turn. */
  nextTurn(): Promise<void>;
  /** Calls back after a delay, without keeping the process alive. Gives a function that cancels it. */
  whenIdle(milliseconds: number, callback: () => void): () => void;
  /** The system's own CRC-32, where there is one. */
  readonly crc32?: (bytes: Uint8Array) => number;
  gunzip(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array>;
  /** For a few kilobytes, where setting up a stream would take longer than the work. */
  gunzipAll(bytes: Uint8Array<ArrayBuffer>): Promise<Uint8Array>;
  /** A small store of JSON that outlives the process or page. Where there is none, nothing is remembered. */
  recall(key: string): unknown;
  remember(key: string, value: unknown): void;
  /** False where there is certainly no hardware GPU, which spares loading WebGPU to find that out. */
  mayHaveGpu(): boolean;
  /** The entry point of WebGPU, or a sentence on what is missing. */
  webgpu(): Promise<GPU | string>;
}
