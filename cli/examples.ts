/** `--help` shows these, by command. A test checks that each one parses. */
export const EXAMPLES: Record<string, string[]> = {
  reelpack: ["package talk.mp4", "preview talk", "package --help"],
  package: [
    "package talk.mp4",
    "package talk.mp4 -o out --heights 720,360 --subtitle talk.fr.srt",
    "package videos -o s3://bucket/videos",
  ],
  repackage: ["repackage 1080.mp4 720.mp4 talk.fr.srt -o out", "repackage old/master.m3u8 -o s3://bucket/talk"],
  update: [
    "update talk --subtitle talk.es.srt --audio dub.wav:es",
    "update s3://bucket/talk --old-key-file 1.key --key-file 2.key --key-url https://example.com/2.key",
  ],
  join: ["join intro lesson outro -o out"],
  remove: ["remove talk", "remove s3://bucket/talk --yes"],
  live: [
    "live rtmp://127.0.0.1:1935/live -o out --port 8080 --low-latency --record",
    "live srt://0.0.0.0:9000 -o s3://bucket/show --window 15:00",
  ],
  plan: ["plan talk.mp4 --codec h264,av1"],
  probe: ["probe talk.mp4 --json"],
  verify: ["verify talk", "verify https://example.com/talk/master.m3u8"],
  preview: ["preview talk", "preview talk.mp4 --port 8000"],
  serve: ["serve --port 8080 --data-dir data"],
  worker: ["worker --queue redis://localhost --work-dir /mnt/shared"],
  convert: ["convert talk.mov -o talk.mp4", "convert talk.mp4 -o clip.webm --start 1:30 --duration 20s"],
  frame: ["frame talk.mp4 --at 1:30 -o still.jpg", "frame talk.mp4 --every 10s -o stills/"],
  waveform: ["waveform talk.mp4 -o waveform.png"],
  completion: ["completion bash >> ~/.bashrc", "completion fish > ~/.config/fish/completions/reelpack.fish"],
};
