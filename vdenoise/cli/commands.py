"""The commands besides `vdenoise IN OUT`. Each is the `command` of the module of its name."""

COMMANDS = {
    "batch": "Denoise many files, or whole folders.",
    "estimate-noise": "Measure the noise of clips.",
    "preview": "Show before, after and what was removed, in seconds.",
    "compare": "Score clips against a reference: PSNR, SSIM, flicker.",
    "add-noise": "Add seeded noise, for experiments.",
    "methods": "List each method with its parameters.",
    "completion": "Print the script that completes flags in a shell.",
}
