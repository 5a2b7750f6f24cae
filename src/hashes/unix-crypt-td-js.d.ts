declare module 'unix-crypt-td-js' {
  export default function crypt(password: Uint8Array, salt: string): string;
}
