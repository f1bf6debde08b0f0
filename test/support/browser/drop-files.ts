/** Drops files together on the server's page. `files` maps each name to its bytes or text. */
export async function dropFiles(page, files) {
  const dataTransfer = await page.evaluateHandle(
    (entries) => {
      const transfer = new DataTransfer();
      for (const [name, base64] of entries) {
        transfer.items.add(
          new File([Uint8Array.from(atob(base64), (byte) => byte.charCodeAt(0))], name, { lastModified: 1 }),
        );
      }
      return transfer;
    },
    Object.entries(files).map(([name, bytes]) => [name, Buffer.from(bytes).toString("base64")]),
  );
  await page.getByText("Drop a video here").waitFor();
  await page.dispatchEvent("#drop", "drop", { dataTransfer });
}
