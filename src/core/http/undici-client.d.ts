// undici's main entry installs a process-wide dispatcher, which other extensions' `fetch` would then use.
// This file of the package has no such effect, and is a fraction of the size.
declare module 'undici/lib/dispatcher/client.js' {
  import { Client } from 'undici';
  export default Client;
}
