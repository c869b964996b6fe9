from voltrade.cli import main

main()
