from compartmental.cli.app import main

main()
