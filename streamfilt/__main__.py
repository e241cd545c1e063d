from streamfilt.cli.main import main

main()
