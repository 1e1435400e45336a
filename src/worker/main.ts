/** The worker's script. The build bundles it into the string in script.generated.ts. */
import { parentThread } from '../platform/thread.js';
import type { Reply, Request } from './protocol.js';
import { serve } from './serve.js';

const parent = parentThread<Reply, Request>();
parent.listen(serve(parent.post));
